"""What a stream carries, and how often."""

from dataclasses import dataclass
from enum import StrEnum
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Shape = tuple[int | str, ...]


class Rate(StrEnum):
    """How often a stream carries an item."""

    PER_USE = "use"
    PER_BLOCK = "block"


PER_USE = Rate.PER_USE
PER_BLOCK = Rate.PER_BLOCK


@dataclass(frozen=True)
class StreamType:
    """What a stream carries: one array of this dtype and shape for each use or fading block."""

    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    rate: Rate

    def __str__(self) -> str:
        return f"{self.dtype} {format_shape(self.shape)} per {self.rate}"

    @property
    def item_bytes(self) -> int:
        """The size of one item."""
        return self.dtype.itemsize * prod(self.shape)

    def to_dict(self) -> dict[str, Any]:
        """The type as the wire has it."""
        return {"dtype": self.dtype.str, "shape": self.shape, "rate": self.rate}

    def items(self, array: Array) -> Array:
        """A chunk's array with one leading axis, which counts its items."""
        return array.reshape(-1, *self.shape)


def format_shape(shape: Shape) -> str:
    return f"({', '.join(map(str, shape))}{',' if len(shape) == 1 else ''})"

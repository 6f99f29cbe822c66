"""What a stream carries, and how often."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from math import prod
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError

Array = NDArray[Any]
Shape = tuple[int | str, ...]


class Rate(StrEnum):
    """How often a stream carries an item."""

    PER_USE = "use"
    PER_BLOCK = "block"


PER_USE = Rate.PER_USE
PER_BLOCK = Rate.PER_BLOCK


@dataclass(frozen=True)
class Every:
    """The rate of one item for `k` channel uses. Arrays at this rate are (items, …).

    A block with such a port is only ever called for whole items. If its streams end inside one,
    its inputs are padded with zeros to the end of that item.
    """

    k: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "k", whole_number("k", self.k, least=1))

    def __str__(self) -> str:
        return f"{self.k} uses"


AnyRate = Rate | Every


@dataclass(frozen=True)
class StreamType:
    """What a stream carries: one array of this dtype and shape for each item of its rate."""

    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    rate: AnyRate

    def __str__(self) -> str:
        return f"{self.dtype} {format_shape(self.shape)} per {self.rate}"

    @property
    def item_bytes(self) -> int:
        """The size of one item."""
        return self.dtype.itemsize * prod(self.shape)

    def to_dict(self) -> dict[str, Any]:
        """The type as the wire has it."""
        rate = self.rate.k if isinstance(self.rate, Every) else self.rate
        return {"dtype": self.dtype.str, "shape": self.shape, "rate": rate}

    @classmethod
    def from_dict(cls, entry: Mapping[str, Any]) -> "StreamType":
        """The inverse of `to_dict`."""
        rate = Every(entry["rate"]) if isinstance(entry["rate"], int) else Rate(entry["rate"])
        return cls(np.dtype(entry["dtype"]), tuple(entry["shape"]), rate)

    def items(self, array: Array) -> Array:
        """A chunk's array with one leading axis, which counts its items."""
        return array.reshape(-1, *self.shape)


def format_shape(shape: Shape) -> str:
    return f"({', '.join(map(str, shape))}{',' if len(shape) == 1 else ''})"


def whole_number(name: str, value: object, *, least: int) -> int:
    if not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} is {value!r}, but must be a whole number from {least} up")
    return int(value)

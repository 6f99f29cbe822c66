"""Typed ports, and the type of a stream."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum
from math import prod
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

if TYPE_CHECKING:
    from .block import Block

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


class Port:
    """One end of a stream. Declared on a block's class, or set in its `__init__`.

    Args:
        dtype: a numeric or boolean NumPy type.
        shape: the shape of one item. A name such as "N" stands for a size that is the same on all
            ports of the block, and is learnt from its inputs, its `sizes`, or the graph's.
        rate: `PER_USE` or `PER_BLOCK`.
    """

    block: Block
    name: str

    def __init__(
        self, dtype: DTypeLike | None, shape: Shape | None = (), rate: Rate | None = PER_USE
    ) -> None:
        self.dtype = None if dtype is None else np.dtype(dtype).newbyteorder("=")
        self.shape = (shape,) if isinstance(shape, int | str) else shape
        self.rate = None if rate is None else Rate(rate)
        if self.dtype is not None and self.dtype.kind not in "biufc":
            raise TypeError(f"a port carries numbers or booleans, not {self.dtype}")

    def __repr__(self) -> str:
        dtype = "any dtype" if self.dtype is None else self.dtype
        shape = "of any shape" if self.shape is None else format_shape(self.shape)
        return f"{dtype} {shape} {f'per {self.rate}' if self.rate else 'at any rate'}"


class Input(Port):
    """A port that reads a stream. A dtype, shape or rate of None accepts any.

    With `gather`, it reads several streams of one type, stacked in the order of connection. The
    first axis of `shape` counts them.
    """

    def __init__(
        self,
        dtype: DTypeLike | None,
        shape: Shape | None = (),
        rate: Rate | None = PER_USE,
        *,
        gather: bool = False,
    ) -> None:
        super().__init__(dtype, shape, rate)
        self.gather = gather

    @classmethod
    def any(cls) -> Input:
        """An input that takes a stream of any type."""
        return cls(None, None, None)


class Output(Port):
    """A port that writes a stream. A dtype, shape or rate of None is that of the first input."""

    @classmethod
    def like_input(cls) -> Output:
        """An output of the same type as the block's first input."""
        return cls(None, None, None)


def format_shape(shape: Shape) -> str:
    return f"({', '.join(map(str, shape))}{',' if len(shape) == 1 else ''})"

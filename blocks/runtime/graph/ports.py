"""The typed ends of a block's streams."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .stream_type import PER_USE, AnyRate, Every, Rate, Shape, format_shape


class Port:
    """One end of a stream. Declared on a block's class, or set in its `__init__`.

    Args:
        dtype: a numeric or boolean NumPy type.
        shape: the shape of one item. A name such as "N" stands for a size that is the same on all
            ports of the block, and is learnt from its inputs, its `sizes`, or the graph's.
        rate: `PER_USE`, `PER_BLOCK` or `Every(k)`.
    """

    block: Any  # The `Block` that owns it, which also sets its name.
    name: str

    def __init__(
        self, dtype: DTypeLike | None, shape: Shape | None = (), rate: AnyRate | None = PER_USE
    ) -> None:
        self.dtype = None if dtype is None else np.dtype(dtype).newbyteorder("=")
        self.shape = (shape,) if isinstance(shape, int | str) else shape
        self.rate = rate if rate is None or isinstance(rate, Every) else Rate(rate)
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
        rate: AnyRate | None = PER_USE,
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

"""An array in a file, whatever the kind of file."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...runtime import Array

Selection = tuple[slice, ...]

_PARTS = (("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q"))


@dataclass(frozen=True)
class Variable:
    """A numeric array that is read only when asked.

    Attributes:
        shape: as the tool that saved it shows it.
        dtype: that of its values.
        read: gives the part that a slice for each axis selects.
        axes: what its axes mean, if the file says so.
        defect: why it cannot be read, or "".
    """

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    read: Callable[[Selection], Array]
    axes: str | None = None
    defect: str = ""

    def __str__(self) -> str:
        return f"{self.shape} {'complex' if self.complex else 'real'}"

    @property
    def complex(self) -> bool:
        return self.dtype.kind == "c"

    @classmethod
    def of(cls, array: Array, axes: str | None = None) -> "Variable":
        """A variable that is already in memory."""
        return cls(array.shape, array.dtype, array.__getitem__, axes)


def numeric(
    shape: tuple[int, ...], dtype: np.dtype[Any], read: Callable[[Selection], Array], **more: Any
) -> Variable | None:
    """A variable of numbers, or of compounds of a real and an imaginary part. Otherwise None."""
    if dtype.kind in "biufc":
        return Variable(shape, dtype, read, **more)
    fields = {name.lower(): name for name in dtype.names or ()}
    for pair in _PARTS:
        if set(pair) == fields.keys() and all(dtype[i].kind in "iuf" for i in range(2)):
            real, imaginary = (fields[part] for part in pair)
            break
    else:
        return None

    def joined(selection: Selection) -> Array:
        compound = read(selection)
        return join_parts(compound[real], compound[imaginary])

    return Variable(shape, np.result_type(dtype[0], np.complex64), joined, **more)


def join_parts(real: Array, imaginary: Array) -> Array:
    """A complex array. Unlike real + 1j * imaginary, it does not turn infinity into a warning."""
    joined = real.astype(np.result_type(real, imaginary, np.complex64))
    joined.imag = imaginary
    return joined

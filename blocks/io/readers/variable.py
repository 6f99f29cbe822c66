"""An array in a file, whatever the kind of file."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import product
from math import prod
from typing import Any

import numpy as np

from ...runtime import Array

Selection = tuple[slice, ...]

PARTS = (("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q"))


@dataclass(frozen=True)
class Variable:
    """A numeric array that is read only when asked.

    Attributes:
        shape: as the tool that saved it shows it.
        dtype: that of its values.
        read: gives the part that a slice for each axis selects.
        axes: what its axes mean, if the file says so.
        defect: why it cannot be read, or "".
        warnings: what whoever uses it should be told.
        raw: whether the file has no header, so that only its user knows the shape.
        in_cells: whether it comes from a cell or struct array. A plain array is taken first.
        sample_rate: in Hz, if the file says so.
    """

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    read: Callable[[Selection], Array]
    axes: str | None = None
    defect: str = ""
    warnings: tuple[str, ...] = ()
    raw: bool = False
    in_cells: bool = False
    sample_rate: float | None = None

    def __str__(self) -> str:
        return f"{self.shape} {'complex' if self.complex else 'real'}"

    @property
    def complex(self) -> bool:
        return self.dtype.kind == "c"

    @classmethod
    def of(cls, array: Array, **more: Any) -> "Variable":
        """A variable that is already in memory."""
        return cls(array.shape, array.dtype, array.__getitem__, **more)

    def transposed(self) -> "Variable":
        """With its axes in reverse."""
        return replace(self, shape=self.shape[::-1], read=lambda at: self.read(at[::-1]).T)

    def split(self, axis: int, lengths: tuple[int, ...]) -> "Variable":
        """With one axis unfolded, in C order, into several of these lengths."""
        end = axis + len(lengths)
        shape = (*self.shape[:axis], *lengths, *self.shape[axis + 1 :])

        def read(at: Selection) -> Array:
            pieces = [
                self.read((*at[:axis], run, *at[end:])) for run in runs(lengths, at[axis:end])
            ]
            return np.concatenate(pieces, axis).reshape([len(r) for r in ranges(shape, at)])

        return replace(self, shape=shape, read=read)


def ranges(shape: tuple[int, ...], selection: Selection) -> list[range]:
    """The indices that a selection takes along each axis."""
    return [range(length)[chosen] for length, chosen in zip(shape, selection, strict=True)]


def runs(shape: tuple[int, ...], selection: Selection) -> Iterator[slice]:
    """The contiguous runs that a selection takes from an array flattened in C order."""
    chosen = ranges(shape, selection)
    cut = max((axis for axis, length in enumerate(shape) if len(chosen[axis]) < length), default=0)
    size = prod(map(len, chosen[cut:]))
    for outer in product(*chosen[:cut]):
        corner = (*outer, *(indices.start for indices in chosen[cut:]))
        start = int(np.ravel_multi_index(corner, shape))
        yield slice(start, start + size)


def numeric(
    shape: tuple[int, ...], dtype: np.dtype[Any], read: Callable[[Selection], Array], **more: Any
) -> Variable | None:
    """A variable of numbers, or of compounds of a real and an imaginary part. Otherwise None."""
    if dtype.kind in "biufc":
        return Variable(shape, dtype, read, **more)
    fields = {name.lower(): name for name in dtype.names or ()}
    for pair in PARTS:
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

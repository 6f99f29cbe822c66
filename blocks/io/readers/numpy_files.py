"""NumPy's .npy, which is read in parts, and .npz. Nothing in them is ever unpickled."""

import functools
import zipfile
from math import prod
from pathlib import Path
from typing import IO, Any

import numpy as np

from ...runtime import Array, InputError
from .raw import read_part
from .variable import Selection, Variable, numeric

_MOST_NPZ_BYTES = 8 << 30


def npy_variables(path: Path) -> dict[str, Variable]:
    """The file's one array, called "array"."""
    with path.open("rb") as file:
        shape, fortran, dtype = _header(file, path.stat().st_size)
        offset = file.tell()

    def read(selection: Selection) -> Array:
        if fortran:
            return read_part(path, offset, dtype, shape[::-1], selection[::-1]).T
        return read_part(path, offset, dtype, shape, selection)

    if variable := numeric(shape, dtype, read):
        return {"array": variable}
    held = "pickled objects, which are never loaded" if dtype.hasobject else f"{dtype}"
    raise InputError(f"{path} holds {held}: save the numbers as a plain array")


def npz_variables(path: Path) -> dict[str, Variable]:
    """The numeric arrays. Each is read whole, when it is first needed."""
    found = {}
    with zipfile.ZipFile(path) as archive:
        if not any(name.endswith(".npy") for name in archive.namelist()):
            raise InputError(f"{path} is a zip archive with no NumPy array: unpack it first")
        for member in archive.infolist():
            if member.filename.endswith(".npy"):
                with archive.open(member) as file:
                    shape, _, dtype = _header(file, member.file_size)
                large = member.file_size > _MOST_NPZ_BYTES
                defect = "is too large to load whole: save it as .npy or HDF5" if large else ""
                if variable := numeric(shape, dtype, _Member(path, member.filename), defect=defect):
                    found[member.filename.removesuffix(".npy")] = variable
    return found


class _Member:
    def __init__(self, path: Path, name: str) -> None:
        self._path = path
        self._name = name

    def __call__(self, selection: Selection) -> Array:
        return self._array[selection]

    @functools.cached_property
    def _array(self) -> Array:
        with zipfile.ZipFile(self._path) as archive, archive.open(self._name) as file:
            return np.lib.format.read_array(file, allow_pickle=False)


def _header(file: IO[bytes], size: int) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    npy = np.lib.format
    first = npy.read_magic(file) == (1, 0)
    shape, fortran, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(
        file
    )
    claimed, held = prod(shape) * dtype.itemsize, size - file.tell()
    if not dtype.hasobject and (claimed > held or min(shape, default=0) < 0):
        raise ValueError(f"its header claims {shape}, or {claimed:,} bytes, but {held:,} follow")
    return shape, fortran, dtype

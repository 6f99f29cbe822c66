"""MATLAB files from v4 to v7.

v5 to v7 are read here, not by SciPy, which makes room for as many cells as a header declares,
however small the file, and gives up on a whole file over some of the text that Octave writes.
"""

import functools
import struct
import warnings
import zlib
from collections.abc import Iterator
from itertools import chain
from math import prod
from pathlib import Path

import numpy as np

from ...runtime import Array
from .cells import Value, Workspace
from .matlab_matrix import COMPRESSED, MATRIX, NUMERIC, TEXT, Matrix
from .variable import Selection, Variable

_FILE_HEADER_BYTES = 128
_ARRAY_HEADER_BYTES = 1 << 13
_PIECE_BYTES = 1 << 14
_MOST_COMPRESSION = 1040  # Deflate can do no better.


def is_v4(head: bytes) -> bool:
    """v4 has no signature: a file begins with five integers that describe a matrix, and a name."""
    for order, machine in (("<", 0), (">", 1)) if len(head) > 20 else ():
        kind, rows, columns, imaginary, letters = struct.unpack_from(order + "5i", head)
        known = kind // 100 == 10 * machine and kind // 10 % 10 <= 5 and kind % 10 <= 2
        if known and min(rows, columns) >= 0 and imaginary in (0, 1) and 1 < letters <= 64:
            name = head[20 : 20 + letters]
            return name[:1].isalpha() and name.isascii() and name.endswith(b"\0")
    return False


def v4_variables(path: Path) -> dict[str, Variable]:
    """The numeric matrices. All are read at once."""
    from scipy.io import loadmat

    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        values = loadmat(file)
    return {
        name: Variable.of(value)
        for name, value in values.items()
        if isinstance(value, np.ndarray) and value.dtype.kind in "iufc"
    }


def variables(path: Path) -> dict[str, Variable]:
    """The numeric arrays. One that is in no cell or struct is read when it is first needed."""
    values: dict[str, Value] = {}
    size = path.stat().st_size
    with path.open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(_FILE_HEADER_BYTES)[126:])
        if order is None:
            raise ValueError("its header does not give the byte order")
        while tag := file.read(8):
            kind, length = struct.unpack(order + "2I", tag)
            if (missing := file.tell() + length - size) > 0:
                raise ValueError(f"its last variable lacks {missing:,} bytes")
            if kind not in (MATRIX, COMPRESSED):
                raise ValueError(f"no variable begins at byte {file.tell() - 8:,}")
            stored = _Stored(path.absolute(), file.tell(), length, kind == COMPRESSED, order)
            name, value = stored.describe()
            if name:  # The one without a name holds the insides of MATLAB's objects.
                values[name] = value
            file.seek(length, 1)
    return Workspace(values)


class _Stored:
    """A variable's place in the file."""

    def __init__(self, path: Path, start: int, length: int, compressed: bool, order: str) -> None:
        self._path, self._start, self._length = path, start, length
        self._compressed, self._order = compressed, order

    def describe(self) -> tuple[str, Value]:
        header = self._matrix(_ARRAY_HEADER_BYTES)
        if header.kind not in NUMERIC:
            return header.name, self._value if header.name and header.kind != TEXT else None
        room = self._length * (_MOST_COMPRESSION if self._compressed else 1)
        if prod(header.shape) > room:
            raise ValueError(f"{header.name} declares {header.shape}, more than the file holds")
        return header.name, Variable(header.shape, header.dtype(), self._read)

    def _read(self, selection: Selection) -> Array:
        if not isinstance(self._value, Variable):
            raise ValueError("an array holds less than it declares")
        return self._value.read(selection)

    @functools.cached_property
    def _value(self) -> Value:
        return self._matrix().value()

    def _matrix(self, most: int | None = None) -> Matrix:
        """The matrix element, or only so many of its first bytes."""
        if not self._compressed:
            length = min(self._length, most or self._length)
            return Matrix(
                np.fromfile(self._path, "u1", length, offset=self._start).data, self._order
            )
        pieces = self._inflated()
        first = next(pieces)
        length = 8 + struct.unpack_from(self._order + "2I", first)[1]
        if most:
            return Matrix(memoryview(first)[8:length], self._order)
        # Room is made at once, so that a variable too large for memory fails at once.
        data, filled = np.empty(min(length, self._length * _MOST_COMPRESSION), "u1").data, 0
        for piece in chain([first], pieces):
            if filled + len(piece) > len(data):
                raise ValueError("a variable holds more than it declares")
            data[filled : filled + len(piece)] = piece
            filled += len(piece)
        return Matrix(data[8:filled], self._order)

    def _inflated(self) -> Iterator[bytes]:
        inflater = zlib.decompressobj()
        with self._path.open("rb") as file:
            file.seek(self._start)
            for at in range(0, self._length, _PIECE_BYTES):
                yield inflater.decompress(file.read(min(_PIECE_BYTES, self._length - at)))

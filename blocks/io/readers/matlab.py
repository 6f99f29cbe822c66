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
from typing import Any

import numpy as np

from ...runtime import Array
from .cells import Cells, Value, Workspace, count_cells
from .variable import Selection, Variable, join_parts

# The types of a data element, and the classes of an array.
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_NUMBERS |= {12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _OBJECT, _TEXT, _SINGLE, _NUMERIC = 1, 2, 3, 4, 7, range(6, 16)
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200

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
            if kind not in (_MATRIX, _COMPRESSED):
                raise ValueError(f"no variable begins at byte {file.tell() - 8:,}")
            stored = _Stored(path.absolute(), file.tell(), length, kind == _COMPRESSED, order)
            name, value = stored.describe()
            if name:  # The one without a name holds the insides of MATLAB's objects.
                values[name] = value
            file.seek(length, 1)
    return Workspace(values)


class _Matrix:
    """A matrix element: flags, dimensions, a name, and then numbers or more matrices."""

    def __init__(self, data: memoryview, order: str) -> None:
        self._data, self._order = data, order
        self._position = 0
        self.kind, self.name = 0, ""
        if data:
            self._flags = self._integers()[0]
            self.kind = self._flags & 0xFF
        if self.kind in (_CELL, _STRUCT, _OBJECT, _TEXT, *_NUMERIC):
            self.shape = self._integers()
            self.name = self._text(self._element()[1])
            if min(self.shape) < 0:
                raise ValueError("an array has a negative dimension")

    def value(self) -> Value:
        if self.kind in _NUMERIC:
            return self._array()
        if self.kind == _CELL:
            return Cells(self.shape, [self._inner() for _ in range(count_cells(self.shape))])
        if self.kind == _TEXT and self._position + 8 <= len(self._data):
            self._element()
        if self.kind not in (_STRUCT, _OBJECT):
            return None
        if self.kind == _OBJECT:
            self._element()  # The name of its class.
        width, names = max(1, self._integers()[0]), self._element()[1]
        fields = [self._text(names[at : at + width]) for at in range(0, len(names), width)]
        count = count_cells(self.shape) if fields else 0
        rows = ([(field, self._inner()) for field in fields] for _ in range(count))
        # Of two fields with one name, the first counts.
        items: list[Value] = [dict(row) | dict(reversed(row)) for row in rows]
        return items[0] if count == 1 else Cells(self.shape, items, "()") if count else None

    def dtype(self) -> np.dtype[Any]:
        """That of a numeric array, for which the first bytes of the element are enough."""
        stored = self._dtype(self._tag()[0]).newbyteorder("=")
        if not self._flags & _COMPLEX_FLAG:
            return stored
        return np.dtype(np.complex64 if self.kind == _SINGLE else np.complex128)

    def _array(self) -> Variable | None:
        dtype = self.dtype()
        parts = [self._numbers() for _ in range(2 if dtype.kind == "c" else 1)]
        if any(len(part) != prod(self.shape) for part in parts):
            if self._flags & _LOGICAL_FLAG:  # Octave writes a sparse mask in a full one's class.
                return None
            raise ValueError(f"an array declares {self.shape}, but has {len(parts[0]):,} values")
        parts = [part.reshape(self.shape, order="F") for part in parts]

        def read(selection: Selection) -> Array:
            chosen = [part[selection] for part in parts]
            return np.asarray(join_parts(*chosen) if len(chosen) == 2 else chosen[0], dtype)

        return Variable(self.shape, dtype, read)

    def _inner(self) -> Value:
        start = self._position + 8
        kind, data = self._element()
        if kind != _MATRIX:
            raise ValueError("a cell or a field holds no array")
        inner = _Matrix(data, self._order)
        value = inner.value()
        if inner.kind in (_TEXT, _CELL, _STRUCT) and (value or inner.kind == _TEXT):
            # Octave can overstate the length of text, and so of whatever holds it.
            self._position = start + inner._position
        return value

    def _tag(self) -> tuple[int, int, int]:
        """The next element's type, first byte and length. A short one is inside its tag."""
        if self._position + 8 > len(self._data):
            raise ValueError("an array holds less than it declares")
        kind, length = struct.unpack_from(self._order + "2I", self._data, self._position)
        if kind >> 16:
            return kind & 0xFFFF, self._position + 4, min(kind >> 16, 4)
        return kind, self._position + 8, length

    def _element(self) -> tuple[int, memoryview]:
        kind, start, length = self._tag()
        self._position = -(-(start + length) // 8) * 8
        return kind, self._data[start : start + length]

    def _numbers(self) -> Array:
        kind, data = self._element()
        return np.frombuffer(data, self._dtype(kind))

    def _integers(self) -> tuple[int, ...]:
        numbers = self._numbers()
        if numbers.dtype.kind == "f" or not 0 < len(numbers) <= 32:
            raise ValueError("the header of an array makes no sense")
        return tuple(numbers.tolist())

    def _dtype(self, kind: int) -> np.dtype[Any]:
        if kind not in _NUMBERS:
            raise ValueError(f"numbers are of the unknown type {kind}")
        return np.dtype(self._order + _NUMBERS[kind])

    @staticmethod
    def _text(data: memoryview) -> str:
        return bytes(data).partition(b"\0")[0].decode(errors="replace")


class _Stored:
    """A variable's place in the file."""

    def __init__(self, path: Path, start: int, length: int, compressed: bool, order: str) -> None:
        self._path, self._start, self._length = path, start, length
        self._compressed, self._order = compressed, order

    def describe(self) -> tuple[str, Value]:
        header = self._matrix(_ARRAY_HEADER_BYTES)
        if header.kind not in _NUMERIC:
            return header.name, self._value if header.name and header.kind != _TEXT else None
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

    def _matrix(self, most: int | None = None) -> _Matrix:
        """The matrix element, or only so many of its first bytes."""
        if not self._compressed:
            length = min(self._length, most or self._length)
            return _Matrix(
                np.fromfile(self._path, "u1", length, offset=self._start).data, self._order
            )
        pieces = self._inflated()
        first = next(pieces)
        length = 8 + struct.unpack_from(self._order + "2I", first)[1]
        if most:
            return _Matrix(memoryview(first)[8:length], self._order)
        # Room is made at once, so that a variable too large for memory fails at once.
        data, filled = np.empty(min(length, self._length * _MOST_COMPRESSION), "u1").data, 0
        for piece in chain([first], pieces):
            if filled + len(piece) > len(data):
                raise ValueError("a variable holds more than it declares")
            data[filled : filled + len(piece)] = piece
            filled += len(piece)
        return _Matrix(data[8:filled], self._order)

    def _inflated(self) -> Iterator[bytes]:
        inflater = zlib.decompressobj()
        with self._path.open("rb") as file:
            file.seek(self._start)
            for at in range(0, self._length, _PIECE_BYTES):
                yield inflater.decompress(file.read(min(_PIECE_BYTES, self._length - at)))

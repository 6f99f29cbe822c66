"""One array of a MATLAB file from v5 to v7: numbers, cells or structs."""

import struct
from math import prod
from typing import Any

import numpy as np

from ...runtime import Array
from .cells import Cells, Value, count_cells
from .variable import Selection, Variable, join_parts

# The types of a data element, and the classes of an array.
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_NUMBERS |= {12: "i8", 13: "u8"}
MATRIX, COMPRESSED = 14, 15
_CELL, _STRUCT, _OBJECT, TEXT, _SINGLE, NUMERIC = 1, 2, 3, 4, 7, range(6, 16)
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200


class Matrix:
    """A matrix element: flags, dimensions, a name, and then numbers or more matrices."""

    def __init__(self, data: memoryview, order: str) -> None:
        self._data, self._order = data, order
        self._position = 0
        self.kind, self.name = 0, ""
        if data:
            self._flags = self._integers()[0]
            self.kind = self._flags & 0xFF
        if self.kind in (_CELL, _STRUCT, _OBJECT, TEXT, *NUMERIC):
            self.shape = self._integers()
            self.name = self._text(self._element()[1])
            if min(self.shape) < 0:
                raise ValueError("an array has a negative dimension")

    def value(self) -> Value:
        if self.kind in NUMERIC:
            return self._array()
        if self.kind == _CELL:
            return Cells(self.shape, [self._inner() for _ in range(count_cells(self.shape))])
        if self.kind == TEXT and self._position + 8 <= len(self._data):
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
        if kind != MATRIX:
            raise ValueError("a cell or a field holds no array")
        inner = Matrix(data, self._order)
        value = inner.value()
        if inner.kind in (TEXT, _CELL, _STRUCT) and (value or inner.kind == TEXT):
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

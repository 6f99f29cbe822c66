"""What Octave's `save` writes by default: headers such as `# name: H`, each above its values."""

import re
from math import prod
from pathlib import Path

import numpy as np

from .cells import Cells, Value, Workspace, count_cells, struct_array
from .variable import Variable

_VARIABLE = re.compile(rb"^[#%] name: (.*?)\r?\n[#%] type: (?:global )?(.*?)\r?\n", re.MULTILINE)
_NUMERIC = re.compile(r"(float )?(complex )?(diagonal |bool |u?int\d+ )?(matrix|scalar)|bool")
_NUMBER = re.compile(rb"[^\s(),]+")
_LENGTH = re.compile(rb"^[#%] length: (\d{1,9})\r?$", re.MULTILINE)
_MOST_DIAGONAL = 4096


def is_octave_text(head: bytes) -> bool:
    return head.startswith((b"#", b"%")) and bool(_VARIABLE.search(head))


def variables(path: Path) -> dict[str, Variable]:
    """The numeric arrays. All are read at once."""
    text = _Text(path.read_bytes())
    values = {}
    while text.has_more():
        name, values[name] = text.variable()
    return Workspace(values)


class _Text:
    def __init__(self, data: bytes) -> None:
        if not data.endswith(b"\n"):
            raise ValueError("it ends in the middle of a line")
        self._data = data
        self._position = 0

    def has_more(self) -> bool:
        return self._next_variable() < len(self._data)

    def variable(self) -> tuple[str, Value]:
        header = _VARIABLE.search(self._data, self._position)
        if header is None:
            raise ValueError("a cell or a struct holds less than it declares")
        self._position = header.end()
        name, kind = (part.decode(errors="replace") for part in header.groups())
        return name, self._value(name, kind)

    def _value(self, name: str, kind: str) -> Value:
        if _NUMERIC.fullmatch(kind):
            return self._array(name, kind)
        if kind == "cell":
            shape = self._shape()[0]
            return Cells(shape, [self.variable()[1] for _ in range(count_cells(shape))])
        if kind.endswith("string"):
            self._skip_text()
            return None
        # Structs, objects and functions all say how many variables they hold.
        length = _LENGTH.search(self._data, self._position, self._next_variable())
        fields = dict(self.variable() for _ in range(int(length[1]) if length else 0))
        if kind == "struct":
            return struct_array(fields)
        return fields if kind == "scalar struct" else None

    def _array(self, name: str, kind: str) -> Variable | None:
        shape, by_rows = self._shape() if kind.endswith("matrix") else ((1, 1), True)
        start, self._position = self._position, self._next_variable()
        words = (word[0] for word in _NUMBER.finditer(self._data, start, self._position))
        values = np.fromiter((np.nan if word == b"NA" else float(word) for word in words), float)
        count = min(shape) if "diagonal" in kind else prod(shape)
        if len(values) != count * (2 if "complex" in kind else 1):
            raise ValueError(f"{name} declares {shape}, but has {len(values):,} numbers")
        if "complex" in kind:
            values = values.view(complex)
        if "diagonal" not in kind:
            return Variable.of(values.reshape(shape, order="C" if by_rows else "F"))
        if len(shape) != 2 or max(shape) > _MOST_DIAGONAL:
            return None
        matrix = np.zeros(shape, values.dtype)
        np.fill_diagonal(matrix, values)
        return Variable.of(matrix)

    def _shape(self) -> tuple[tuple[int, ...], bool]:
        """The dimensions, and whether the values go row by row, as they do under `# rows`."""
        key, count = self._header("ndims", "rows")
        if key == "rows":
            return (count, self._header("columns")[1]), True
        lengths = self._line().split()
        if not 0 < len(lengths) == count <= 32 or not all(map(bytes.isdigit, lengths)):
            raise ValueError(f"the dimensions before byte {self._position:,} make no sense")
        return tuple(map(int, lengths)), False

    def _skip_text(self) -> None:
        """Text is passed by its length, since it may look like a header."""
        start = self._position
        key, count = self._header("elements", "ndims", "rows")
        if key == "elements":
            for _ in range(count):
                length = self._header("length")[1]
                self._position += length + 1
        else:
            self._position = start
            length = prod(self._shape()[0])
            self._position = min(self._position + length, len(self._data))

    def _header(self, *keys: str) -> tuple[str, int]:
        found = re.fullmatch(rb"[#%] (\w+): (\d{1,18})", self._line())
        if not found or found[1].decode() not in keys:
            raise ValueError(f"the line before byte {self._position:,} is not '# {keys[0]}: …'")
        return found[1].decode(), int(found[2])

    def _line(self) -> bytes:
        """The next line that is not blank, or nothing at the end."""
        line = b""
        while not line and (end := self._data.find(b"\n", self._position)) >= 0:
            line, self._position = self._data[self._position : end].strip(), end + 1
        return line

    def _next_variable(self) -> int:
        header = _VARIABLE.search(self._data, self._position)
        return header.start() if header else len(self._data)

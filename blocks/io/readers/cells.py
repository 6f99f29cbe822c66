"""The cells and structs of MATLAB and Octave, whichever format they were saved in."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice, product
from math import prod
from typing import TypeAlias

import numpy as np

from ...runtime import Array
from .variable import Selection, Variable, ranges

# A dict is a struct. None stands for text and all else that holds no numbers.
Value: TypeAlias = "Variable | Cells | dict[str, Value] | None"

_MOST_CELLS = 1 << 20
_MOST_LISTED = 8
_MOST_PADDING = 100
_STEP = re.compile(r"[{(][^{}()]*[})]|\.?[^.{(]+|.")


@dataclass(frozen=True)
class Cells:
    """A cell array, or with the brackets "()" a struct array. Items run down the columns."""

    shape: tuple[int, ...]
    items: Sequence[Value]
    brackets: str = "{}"


class TooManyCells(ValueError):
    """A header declares more cells than are read."""


def count_cells(shape: tuple[int, ...]) -> int:
    """How many cells a header declares. A reader asks this before it makes room for any."""
    if (count := prod(shape)) > _MOST_CELLS:
        raise TooManyCells(f"an array of {count:,} cells, and the limit is {_MOST_CELLS:,}")
    return count


def struct_array(fields: dict[str, Value]) -> Value:
    """The struct array that is stored as one cell array for each field."""
    columns = {name: cells for name, cells in fields.items() if isinstance(cells, Cells)}
    if not columns:
        return None
    rows = zip(*(cells.items for cells in columns.values()), strict=True)
    shape = next(iter(columns.values())).shape
    return Cells(shape, [dict(zip(columns, row, strict=True)) for row in rows], "()")


class Workspace(dict[str, Variable]):
    """The arrays among saved values, under the names that MATLAB would reach them by.

    Cells with no index are stacked. Only stacks and examples of unequal cells are listed, but any
    name such as `c{2}`, `s(1,3).H` or `c{:}.H` can be looked up, and so can the `unlisted`.
    """

    def __init__(
        self, values: dict[str, Value], unlisted: Mapping[str, Variable] | None = None
    ) -> None:
        super().__init__((name[1:], found) for name, found in _arrays(values).items())
        self._values = values
        self._unlisted = unlisted or {}

    def __missing__(self, name: str) -> Variable:
        steps = _STEP.findall("." + name.replace(" ", ""))
        if found := self._unlisted.get(name) or _follow(self._values, steps):
            return found
        raise KeyError(name)


def _arrays(value: Value) -> dict[str, Variable]:
    """The arrays to list, each by the steps that lead to it from this value."""
    if isinstance(value, Variable):
        return {"": value}
    if isinstance(value, dict):
        return {
            f".{field}{steps}": found
            for field, inner in value.items()
            for steps, found in _arrays(inner).items()
        }
    inside = () if value is None else _arrays_in_cells(value)
    return {steps: replace(found, in_cells=True) for steps, found in inside}


def _arrays_in_cells(cells: Cells) -> Iterator[tuple[str, Variable]]:
    columns: dict[str, dict[int, Variable]] = {}
    for index, item in enumerate(cells.items):
        for steps, found in _arrays(item).items():
            if 0 not in found.shape:
                columns.setdefault(steps, {})[index] = found
    for steps, members in columns.items():
        # An example of unequal cells further in is no array to stack.
        if not re.search(r"[{(]", steps) and (stack := _stacked(cells.shape, members)):
            yield steps, stack
            if not stack.warnings or len(cells.items) == 1:
                continue
        examples = {found.shape: index for index, found in reversed(members.items())}
        shown = members if len(members) <= _MOST_LISTED else sorted(examples.values())
        for index in islice(shown, _MOST_LISTED):
            yield str(index + 1).join(cells.brackets) + steps, members[index]


def _follow(value: Value, steps: list[str]) -> Variable | None:
    """The array that these fields and indices lead to."""
    step, rest = steps[0] if steps else "", steps[1:]
    indexed = step.startswith(("{", "("))
    if isinstance(value, Cells):
        if indexed and step[1:-1] != ":":
            return _follow(value.items[_position(value.shape, step)], rest)
        inner = (_follow(item, rest if indexed else steps) for item in value.items)
        members = {i: found for i, found in enumerate(inner) if found and 0 not in found.shape}
        return _stacked(value.shape, members)
    if isinstance(value, dict):
        if step == "(1)":
            return _follow(value, rest)
        return _follow(value.get(step[1:]), rest) if step.startswith(".") else None
    return None if steps else value


def _position(shape: tuple[int, ...], step: str) -> int:
    """Where one index, or one for each axis, points among the items."""
    texts = step[1:-1].split(",")
    bounds = shape if len(texts) > 1 else (prod(shape),)
    indices = [int(text) - 1 if re.fullmatch("[0-9]{1,9}", text) else -1 for text in texts]
    if len(indices) != len(bounds) or not all(map(range.__contains__, map(range, bounds), indices)):
        size = " × ".join(map(str, shape))
        raise IndexError(f"there are {size} cells, and indices count from 1, as in MATLAB")
    return int(np.ravel_multi_index(indices, bounds, order="F"))


def _stacked(shape: tuple[int, ...], members: dict[int, Variable]) -> Variable | None:
    """The cells' axes that are longer than 1, then their arrays'. What a cell lacks is NaN."""
    shapes = [found.shape for found in members.values()]
    if len(set(map(len, shapes))) != 1:
        return None
    outer = tuple(length for length in shape if length > 1)
    inner = tuple(map(max, zip(*shapes, strict=True)))
    if prod(outer + inner) > _MOST_PADDING * sum(map(prod, shapes)):
        return None
    dtype = np.result_type(*{found.dtype for found in members.values()})
    warnings = {warning: None for found in members.values() for warning in found.warnings}
    if smaller := prod(outer) - shapes.count(inner):
        dtype = np.result_type(dtype, np.float32)
        lack = f"{smaller:,} of {prod(outer):,} cells are smaller than {inner}"
        warnings = {f"{lack}: the entries that they lack are read as NaN.": None}
    strides = [prod(outer[:axis]) for axis in range(len(outer))]

    def read(selection: Selection) -> Array:
        chosen = ranges(outer + inner, selection)
        out = np.full([len(indices) for indices in chosen], np.nan if smaller else 0, dtype)
        places = np.ndindex(out.shape[: len(outer)])
        for place, cell in zip(places, product(*chosen[: len(outer)]), strict=True):
            if found := members.get(sum(map(int.__mul__, cell, strides))):
                held = ranges(found.shape, selection[len(outer) :])
                if all(held):
                    part = found.read(tuple(slice(r.start, r.stop) for r in held))
                    out[(*place, *map(slice, part.shape))] = part
        return out

    defect = next((found.defect for found in members.values() if found.defect), "")
    return Variable(outer + inner, dtype, read, defect=defect, warnings=tuple(warnings)[:1])

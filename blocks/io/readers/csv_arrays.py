"""A matrix of real or complex numbers as text, with commas, semicolons, tabs or spaces between."""

import codecs
import csv
import re
from array import array
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...runtime import InputError
from .variable import Variable

_UTF16 = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
# C++ and Octave write (re,im), and MATLAB's display has spaces: 1 + 2i.
_PAIR = re.compile(r"\(\s*([^\s(),;]+)\s*,\s*([^\s(),;]+)\s*\)")
_SPACED = re.compile(r"(?<=[\w.]) ([-+]) (?=[\w.])")
_MISSING = ("", "na", "n/a")


def is_text(head: bytes) -> bool:
    """Whether this is text in which a line of numbers comes soon."""
    text = head.decode(_encoding(head), errors="replace")
    lines = [line for line in text.splitlines() if line.strip() and not _is_comment(line)]
    return not _CONTROL.search(text) and any(
        _number(cell)
        for line in lines[:3]
        for cell in re.split(r"[,;\s\"()]+", line[:1000])
        if cell
    )


def variables(path: Path) -> dict[str, Variable]:
    """`array`, (rows, columns). Empty cells are NaN."""
    values, width, skip, rows = array("d"), 0, 0, 0
    warnings, ends_empty = [], True
    for line, cells in _rows(path):
        numbers = [_number(cell) for cell in cells]
        if not width:
            width = len(cells)
            if _is_header(cells, numbers):
                skip = int(not cells[0].strip())  # pandas and R number the rows there.
                left_out = " and the first column are" if skip else " is"
                warnings.append(f"In {path.name}, line {line}{left_out} taken for labels.")
                continue
        if len(cells) != width:
            raise InputError(
                f"line {line:,} of {path} has {len(cells):,} columns, and the first has {width:,}"
            )
        for column, number in enumerate(numbers[skip:], skip):
            if number is None:
                raise InputError(
                    f"line {line:,}, column {column + 1:,} of {path} is {cells[column][:30]!r}, "
                    "not a number such as 0.5 or 1-2j: keep only the array in the file"
                )
            values.extend(number)
        rows, ends_empty = rows + 1, ends_empty and not cells[-1].strip()
    matrix = np.frombuffer(values).view(complex).reshape(rows, width - skip)
    if ends_empty:  # Some writers put a delimiter after every cell.
        matrix = matrix[:, :-1]
    matrix = matrix if matrix.imag.any() else matrix.real
    return {"array": Variable.of(matrix, warnings=tuple(warnings))}


def _rows(path: Path) -> Iterator[tuple[int, list[str]]]:
    """Each line's number and cells, with points for decimal commas."""
    with path.open("rb") as file:
        encoding = _encoding(file.read(2))
    delimiter = None
    with path.open(encoding=encoding, errors="replace") as file:
        for number, line in enumerate(file, 1):
            if not line.strip() or _is_comment(line):
                continue
            line = _SPACED.sub(r"\1", _PAIR.sub(_join_pair, line.rstrip("\n")))
            delimiter = delimiter or _delimiter(line)
            if delimiter != ",":
                line = line.replace(",", ".")
            if delimiter == " ":
                yield number, [cell.strip('"') for cell in line.split()]
            else:
                yield number, next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def _delimiter(line: str) -> str:
    between_cells = line.rstrip(";\t ").replace(",\t", ",")
    return next((mark for mark in ";\t," if mark in between_cells), " ")


def _join_pair(pair: re.Match[str]) -> str:
    """(1,2) as 1+2j. A complex number with decimal commas, such as (1,5+2j), is no pair."""
    return pair[0] if pair[2].endswith(("i", "j")) else f"{pair[1]}+{pair[2]}j"


def _is_header(cells: list[str], numbers: list[tuple[float, float] | None]) -> bool:
    """Words alone, or the numbers from 0 up, which pandas gives to columns with no names."""
    labels = [cell.strip() for cell in cells[0 if cells[0].strip() else 1 :]]
    counted = len(labels) > 1 and labels == [str(i) for i in range(len(labels))]
    words = [number is None for cell, number in zip(cells, numbers, strict=True) if cell.strip()]
    return counted or (bool(words) and all(words))


def _number(cell: str) -> tuple[float, float] | None:
    """The real and the imaginary part, or None if this is no number."""
    text = cell.strip().lower().replace("−", "-").replace("+-", "-")
    if text in _MISSING:
        return np.nan, 0.0
    text = re.sub(r"\*?[ij](?=\)?$)", "j", text)
    if text == "j" or "_" in text:  # Python would take both, but they are labels.
        return None
    try:
        value = complex(text)
    except ValueError:
        return None
    return value.real, value.imag


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(("#", "%"))


def _encoding(head: bytes) -> str:
    return "utf-16" if head.startswith(_UTF16) else "utf-8-sig"

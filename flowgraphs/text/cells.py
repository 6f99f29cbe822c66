"""What a cell of a table is: a number, a gap, a date or text."""

import re
from collections.abc import Iterable
from typing import Literal

DecimalMark = Literal[".", ","]

_GAPS = frozenset(["", "-", "--", "---", "–", "—", "?", "na", "n/a", "nan", "-nan", "null", "none"])
_SPREADSHEET_ERROR = re.compile(r"#(n/a|div/0!|value!|ref!|num!|name\?|null!)")
_MOST_CHARACTERS = 400


def _number_with(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"\d++|[1-9]\d{{0,2}}([{thousands}'’ \xa0\u202f\u2009])\d{{3}}(\1\d{{3}})*"
    return re.compile(
        rf"[-+−]?(?:(?:{whole})(?:[{decimal}]\d*+)?|[{decimal}]\d++)(?:[eE][-+−]?\d++)?"
    )


_NUMBERS = {".": _number_with(".．", ","), ",": _number_with(",", ".")}
_PLAIN = {
    mark: str.maketrans({"−": "-", "．": ".", **dict.fromkeys(".,'’ \xa0\u202f\u2009"), mark: "."})
    for mark in ".,"
}
_MOMENT = re.compile(
    r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}(?![\d.])|\d{1,3}:\d\d|\d{4}[-/]\d\d?$|\d{8}T\d|\d{4}年"
    r"|\d\d?[-. ]+[^\W\d]{3,9}[-., ]+\d\d|([^\W\d]{3,9},? )?[^\W\d]{3,9}\.? +\d\d?,? \d\d"
)
_DRESSED = re.compile(
    r"[$€£¥<>~≈(]? ?[-+−]?\d[\d.,]*+(?!st$|nd$|rd$|th$) ?([^\d\s]{0,5}|[^\s/]{1,4}/\S{1,4})"
)


def is_gap(cell: str) -> bool:
    """Whether a cell is empty, or has one of the usual marks for that."""
    return cell.lower() in _GAPS or bool(_SPREADSHEET_ERROR.fullmatch(cell.lower()))


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return bool(_NUMBERS["."].fullmatch(cell) or _NUMBERS[","].fullmatch(cell))


def plain_number(cell: str, decimal: DecimalMark) -> str | None:
    """The cell as Python spells it, if it is a number with this decimal mark."""
    if len(cell) > _MOST_CHARACTERS or not _NUMBERS[decimal].fullmatch(cell):
        return None
    return cell.translate(_PLAIN[decimal])


def number(cell: str, decimal: DecimalMark) -> float | None:
    """The cell's number if this is its decimal mark, and any other mark is between thousands."""
    text = plain_number(cell, decimal)
    return None if text is None else float(text)


def rough_number(cell: str) -> float | None:
    """The cell's number, with any single mark taken as decimal. That is enough to judge it by."""
    first: DecimalMark = "," if "," in cell and "." not in cell else "."
    value = number(cell, first)
    return number(cell, "." if first == "," else ",") if value is None else value


def decimal_mark(cells: Iterable[str], delimiter: str) -> DecimalMark | None:
    """A table's one decimal mark, or None if its cells leave that in doubt.

    The other mark may stand between thousands if some cell proves it, as 1,234.5 and 1,234,567
    do. Without such a cell, 1,234 may be either, unless semicolons separate the columns.
    """
    marked = {cell for cell in cells if ("." in cell or "," in cell) and is_number(cell)}
    marks: list[DecimalMark] = [".", ","]
    possible = [mark for mark in marks if all(number(cell, mark) is not None for cell in marked)]
    if any(cell.count(".") + cell.count(",") > 1 for cell in marked):
        return possible[0] if possible else None
    if not any("," in cell for cell in marked):
        return "."
    if any("." in cell for cell in marked):
        return None
    return "," if delimiter == ";" or possible == [","] else None


def is_moment(cell: str) -> bool:
    """Whether a cell begins with a date or a time of day."""
    return bool(_MOMENT.match(cell)) and not is_number(cell)


def unit_of(cell: str) -> str | None:
    """What stands around a cell's number, such as °C or $: "" if nothing, and None for text."""
    if is_number(cell):
        return ""
    if not _DRESSED.fullmatch(cell) or is_moment(cell):
        return None
    return re.sub(r"[-+−\d., ]", "", cell) or "?"

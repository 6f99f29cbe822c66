"""A table of readings: a column for each user, and a row for each moment."""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from idlewave.blocks import Array, InputError
from idlewave.blocks.runtime.names import unknown

from ..text.tables import Row, read_rows

log = logging.getLogger("idlewave")

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE)
_DIGIT_FIRST = re.compile(r"[^\w]{0,3}\d")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_EMPTY = {"", "-", "na", "n/a", "#n/a", "nan", "null", "none"}
_SUMMARY = re.compile(r"((grand )?totals?|sum|summe|gesamt|average|mean|min|max):?", re.IGNORECASE)
_LABEL = re.compile(
    r"(unix|epoch|utc|elapsed)?[ _]?(date|time|datetime|timestamp|epoch|seconds?|minutes?|hours?"
    r"|days?|index|row|sample|step|reading|elapsed|ts|millis|id|no|nr|t|#|zeit|datum|unnamed: 0)"
    r"(\.?$|[ _]?[(\[]|[ _](s|ms|us|ns|min|h|utc|stamp|time|no|nr|index|number)$)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Readings:
    """What a file of readings holds.

    Attributes:
        path: the file.
        names: the users' columns.
        values: (rows, U).
        rows: each row's number in the file.
        labels: the other columns, such as the time, as text.
    """

    path: Path
    names: list[str]
    values: Array
    rows: list[int]
    labels: list[tuple[str, list[str]]]

    def place(self, row: int, user: int) -> str:
        return f"{self.path}, row {self.rows[row]}, column {self.names[user]}"


def read_readings(path: Path, columns: Sequence[str], users: int | None, missing: str) -> Readings:
    """Read the named columns, or else those of numbers; of those, the first `users` if given.

    An empty cell is an "error", takes the "previous" value of its column, or has its row skipped.
    """
    rows, delimiter = read_rows(path)
    names, body = _split_header(path, rows)
    while len(body) > 1 and _SUMMARY.fullmatch(body[-1][1][0]):
        number, row = body.pop()
        log.warning("%s, row %d, is a summary (%s), and is left out.", path, number, row[0])
    cells = [
        [row[column] if column < len(row) else "" for _, row in body]
        for column in range(len(names))
    ]
    numeric = _numeric_columns(path, names, cells, columns)
    if users and users > len(numeric):
        held = ", ".join(names[column] for column in numeric)
        raise InputError(f"users is {users}, but {path} has readings for {len(numeric)}: {held}")
    chosen = numeric[:users]
    text = [cells[column] for column in chosen]
    readings = Readings(
        path,
        [names[column] for column in chosen],
        np.full((len(body), len(chosen)), np.nan),
        [number for number, _ in body],
        [(name, cells[c]) for c, name in enumerate(names) if c not in numeric and any(cells[c])],
    )
    _parse(readings, text, delimiter)
    if (
        not columns
        and chosen[0] == 0
        and len(body) > 2
        and (np.diff(readings.values[:, 0]) > 0).all()
    ):
        log.warning(
            "Column %s of %s only rises, but is taken for a user. If it is the time, set columns.",
            names[0],
            path,
        )
    return _fill_gaps(readings, missing)


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(_signed(cell)))


def _is_value(cell: str) -> bool:
    """Whether a cell is a reading, a mark for a missing one or a time."""
    return bool(_DIGIT_FIRST.match(cell)) or cell.lower() in _EMPTY - {"", "-"}


def _signed(cell: str) -> str:
    return cell.replace("\N{MINUS SIGN}", "-")


def _split_header(path: Path, rows: list[Row]) -> tuple[list[str], list[Row]]:
    """The columns' names and the rows below them. Narrower rows above the header are a title."""
    rows = [(number, row) for number, row in rows if not re.match(r"#\s*\w", row[0])]
    if not any(_is_number(cell) for _, row in rows for cell in row):
        raise InputError(
            f"{path} holds no numbers that are plain, with no units and no marks between "
            "thousands. It needs a column of them for each user"
        )
    filled = [sum(map(bool, row)) for _, row in rows]
    usual = Counter(filled).most_common(1)[0][0]
    if max(filled) == 1:
        first = max(0, next(i for i, (_, row) in enumerate(rows) if any(map(_is_number, row))) - 1)
    else:
        first = next(
            index
            for index, (_, row) in enumerate(rows)
            if filled[index] >= max(2, usual - 1) or _is_number(row[0]) or filled[index] == usual
        )
    top = rows[first][1]
    headed = not any(map(_is_number, top)) or any(map(_LABEL.match, top))
    body = [entry for entry in rows[first + headed :] if not (headed and entry[1] == top)]
    if headed and body and not any(map(_is_value, body[0][1])):
        del body[0]  # The units, as loggers write them.
    if not body:
        raise InputError(f"{path} has a header, but no readings below it")
    for number, row in body:
        if any(row[len(top) :]):
            raise InputError(
                f"{path}, row {number}, has {len(row)} cells, but row {rows[first][0]} has "
                f"{len(top)}. With decimal commas, separate the columns by semicolons"
            )
    # A first column with no name is the index that pandas and R write.
    names = [cell or f"column {i + 1}" for i, cell in enumerate(top if headed else [""] * len(top))]
    return (["index", *names[1:]] if headed and not top[0] else names), body


def _numeric_columns(
    path: Path, names: list[str], cells: list[list[str]], wanted: Sequence[str]
) -> list[int]:
    folded = [name.casefold() for name in names]
    for name in wanted:
        if name.casefold() not in folded:
            raise InputError(f"columns: in {path}, {unknown('column', name, names)}")
    if wanted:
        return [folded.index(name.casefold()) for name in wanted]

    def holds_readings(name: str, column: list[str]) -> bool:
        if _LABEL.match(name) or (not any(column) and name.startswith("column ")):
            return False
        # Text that begins like a number but is no date or time counts as a mistyped reading.
        return not any(column) or any(
            cell.lower() in _EMPTY - {""} or _is_number(cell) or _mistyped(cell) for cell in column
        )

    found = [c for c, name in enumerate(names) if holds_readings(name, cells[c])]
    if not found:
        raise InputError(f"{path} has no column of readings among {', '.join(names)}: set columns")
    return found


def _mistyped(cell: str) -> bool:
    moment = re.search(r"\d[-/:]\d|\d\.\d+\.\d|\d[- ][A-Za-z]{3}[a-z]*[- ,]+\d", cell)
    return bool(_DIGIT_FIRST.match(cell)) and not moment


def _parse(readings: Readings, text: list[list[str]], delimiter: str) -> None:
    """Fill in the values. A table has one decimal mark, and no mark between thousands."""
    marked: dict[str, list[tuple[int, int]]] = {".": [], ",": []}
    for user, column in enumerate(text):
        for row, cell in enumerate(column):
            if cell.lower() in _EMPTY:
                continue
            value = float(_signed(cell).replace(",", ".")) if _is_number(cell) else np.inf
            if not np.isfinite(value):
                raise InputError(
                    f"{readings.place(row, user)}: {cell!r} is not a plain number. "
                    "Leave out units and marks between thousands"
                )
            readings.values[row, user] = value
            for mark in marked.keys() & set(cell):
                marked[mark].append((row, user))
    doubtful = delimiter != ";" and all(_THOUSANDS.fullmatch(text[u][r]) for r, u in marked[","])
    if marked[","] and (marked["."] or doubtful):
        row, user = min(filter(None, marked.values()), key=len)[0]
        raise InputError(
            f"{readings.place(row, user)}: the mark in {text[user][row]!r} could be decimal or "
            "stand between thousands. Use one decimal mark throughout, and none between thousands"
        )


def _fill_gaps(readings: Readings, missing: str) -> Readings:
    values = readings.values
    keep = np.ones(len(values), dtype=bool)
    for row, user in np.argwhere(np.isnan(values)):
        if missing == "skip":
            keep[row] = False
        elif missing == "previous" and row > 0:
            values[row, user] = values[row - 1, user]
        else:
            rules = "skip" if missing == "previous" else "previous or --missing skip"
            raise InputError(
                f"{readings.place(row, user)} is empty: fill it, or use --missing {rules}"
            )
    if not keep.any():
        raise InputError(f"every row of {readings.path} has an empty cell")
    kept = np.flatnonzero(keep)
    labels = [(name, [cells[row] for row in kept]) for name, cells in readings.labels]
    rows = [readings.rows[row] for row in kept]
    return Readings(readings.path, readings.names, values[kept], rows, labels)

"""Finding the header and the body in a CSV file, among titles, units, comments and totals."""

import logging
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from idlewave.blocks import InputError
from idlewave.blocks.runtime.names import brief, listed

from ..text.cells import is_gap, is_moment, is_number
from ..text.tables import Row, read_rows
from .columns import names_a_label

log = logging.getLogger("idlewave")

_COMMENT = re.compile(r"#\s*\w")
_SUMMARY = re.compile(r"((grand )?totals?|sum|summe|gesamt|average|mean|min|max):?", re.IGNORECASE)
_ROWS_JUDGED = 200
MOST_CELLS = 50_000_000


@dataclass(frozen=True)
class Sheet:
    """The text of a table.

    Attributes:
        names: the columns'.
        cells: for each column, a cell for each row.
        rows: each row's number in the file.
        delimiter: what separates the cells in the file.
    """

    names: list[str]
    cells: list[list[str]]
    rows: list[int]
    delimiter: str


def read_sheet(path: Path, encoding: str | None) -> Sheet:
    everything, delimiter = read_rows(path, encoding)
    comments = [entry for entry in everything if _is_comment(entry[1])]
    rows = [entry for entry in everything if not _is_comment(entry[1])]
    if not any(_has_number(row) for _, row in rows):
        raise InputError(
            f"{path} holds no numbers that are plain, with no units. It needs a column of them "
            "for each user"
        )
    header, body = _split(_without_details(rows))
    if header and not all(map(is_number, header[1])):  # Joined files repeat their header.
        body = [entry for entry in body if entry[1] != header[1]]
    if not body:
        raise InputError(f"{path} has a header, but no readings below it")
    if header is None:
        header = _commented_header(comments, body[0])
    elif all(map(is_number, header[1])):
        log.warning("%s, row %d, counts from 0, and is taken for the header.", path, header[0])
    if hidden := [str(n) for n, row in comments if n > body[0][0] and _has_number(row)]:
        log.warning("%s: rows that begin with # are left out: %s.", path, listed(hidden))
    first, top = header or body[0]
    body = _without_footer(path, body)
    _check_shape(path, body, first, len(top))

    given = [unicodedata.normalize("NFC", cell) if header else "" for cell in top]
    names = [name or f"column {i + 1}" for i, name in enumerate(given)]
    if header and not top[0]:
        names[0] = "index"  # pandas and R leave it unnamed.
    cells = [[row[c] if c < len(row) else "" for _, row in body] for c in range(len(names))]
    kept = [c for c, column in enumerate(cells) if given[c] or any(column)]
    return Sheet(
        [names[c] for c in kept], [cells[c] for c in kept], [n for n, _ in body], delimiter
    )


def _is_comment(row: list[str]) -> bool:
    return bool(_COMMENT.match(row[0])) and not is_gap(row[0])


def _has_number(row: list[str]) -> bool:
    return any(map(is_number, row))


def _is_data(row: list[str]) -> bool:
    """Whether a row has a number or a time, or mostly words for a missing reading."""
    missing = sum(is_gap(cell) and any(map(str.isalpha, cell)) for cell in row)
    return any(is_number(cell) or is_moment(cell) for cell in row) or 2 * missing > _filled(row)


def _filled(row: list[str]) -> int:
    return sum(map(bool, row))


def _without_details(rows: list[Row]) -> list[Row]:
    """The rows from the header on, if a logger's details such as `Serial,1234` stand above it."""
    last = rows[-1][1]
    if len(rows[0][1]) == len(last) and _filled(rows[0][1]) > 1 and not _is_data(rows[0][1]):
        return rows
    for index, (_, row) in enumerate(rows[:_ROWS_JUDGED]):
        wide = _filled(row) > 2
        if _filled(row) > 1 and not _is_data(row) and (wide or any(map(names_a_label, row))):
            return rows[index:] if any(_has_number(below) for _, below in rows[index:]) else rows
        if _is_data(row[:1]) or (wide and len(row) <= len(last)):
            break
    return rows


def _split(rows: list[Row]) -> tuple[Row | None, list[Row]]:
    """The header, if there is one, and the rows of data."""
    counts = Counter([_filled(row) for _, row in rows if _has_number(row)][-_ROWS_JUDGED:])
    usual = max(counts, key=lambda filled: (counts[filled], filled))
    enough = min(usual, max(2, usual - 1))
    full = next(i for i, (_, row) in enumerate(rows) if _has_number(row) and _filled(row) >= usual)
    start = words = full
    while start and _is_data(rows[start - 1][1]):
        start = words = start - 1
    while words and not _is_data(rows[words - 1][1]):
        words -= 1
    if headers := [entry for entry in rows[words:start] if _filled(entry[1]) >= enough]:
        # Of several rows of words, the others are titles, name groups of columns or give units.
        width = max(len(row) for _, row in rows[start : start + _ROWS_JUDGED])
        best = max(headers, key=lambda h: (not any(h[1][width:]), len(set(filter(None, h[1])))))
        return headers[-1] if width == 1 else best, rows[start:]
    while _filled(rows[start][1]) < enough and not _is_data(rows[start][1][:1]):
        start += 1
    below = [row for _, row in rows[start + 1 : start + _ROWS_JUDGED]]
    if _is_header_with_numbers(rows[start][1], below):
        return rows[start], rows[start + 1 :]
    return None, rows[start:]


def _is_header_with_numbers(top: list[str], below: list[list[str]]) -> bool:
    """Whether a row names its columns by numbers, as in `time,1,2`, or as pandas does."""
    counted = top[1:] if not top[0] else top
    if len(counted) > 1 and counted == [str(i) for i in range(len(counted))]:
        fractions = any(re.search(r"\d[.,]\d", cell) for row in below[:1] for cell in row)
        return fractions or not top[0]
    dated = bool(below) and all(is_moment(row[0]) for row in below[:5])
    return any(map(names_a_label, top)) or (dated and not _is_data(top[:1]))


def _commented_header(comments: list[Row], first: Row) -> Row | None:
    """A comment just above the data that names each column, as NumPy's savetxt writes it."""
    for number, row in comments:
        names = [row[0].lstrip("# "), *row[1:]]
        if number == first[0] - 1 and 1 < len(names) == len(first[1]) and not _is_data(names):
            return number, names
    return None


def _without_footer(path: Path, body: list[Row]) -> list[Row]:
    labels = Counter(cell for _, row in body for cell in row if _SUMMARY.fullmatch(cell))
    while len(body) > 1:
        number, row = body[-1]
        named = [row[0], *(cell for cell in row if "total" in cell.lower())]
        # In a long table, "max" may be one of the names that recur.
        if summary := next((cell for cell in named if labels[cell] == 1), None):
            log.warning("%s, row %d, is a summary (%s), and is left out.", path, number, summary)
        elif len(row) == 1 < _filled(body[0][1]) and not _is_data(row):
            log.warning("%s, row %d, is a note (%s), and is left out.", path, number, brief(row[0]))
        else:
            break
        body.pop()
    return body


def _check_shape(path: Path, body: list[Row], first: int, width: int) -> None:
    if len(body) * width > MOST_CELLS:
        raise InputError(
            f"{path} has {len(body):,} rows of {width:,} cells, over the limit of "
            f"{MOST_CELLS:,} cells: use a part of it"
        )
    for number, row in body:
        if any(row[width:]):
            raise InputError(
                f"{path}, row {number}, has {len(row)} cells, but row {first} has {width}. "
                "With decimal commas, separate the columns by semicolons"
            )

"""Reading and writing CSV files as spreadsheets do."""

import csv
import io
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from idlewave.blocks import InputError

from .cells import is_number
from .decoding import read_text

Row = tuple[int, list[str]]
"""A row's number in its file, from 1, and its cells."""

_FORMULA = ("=", "+", "-", "@", "\t", "\r")


def read_rows(path: Path, encoding: str | None = None) -> tuple[list[Row], str]:
    """The rows that are not blank, with their cells trimmed, and the delimiter."""
    text = read_text(path, encoding)
    if declared := re.match(r'"?sep=([^"\n\0])"?\n', text, re.IGNORECASE):
        text, delimiter = "\n" + text[declared.end() :], declared[1]
    else:
        delimiter = _delimiter(text)
    if delimiter == " ":
        # Neither a space at a line's end nor one after a comment's # begins a cell.
        text = "\n".join(line.strip().replace("# ", "#", 1) for line in text.split("\n"))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"{path}, row {reader.line_num}, is not CSV: {error}") from None
    return [row for row in rows if any(row[1])], delimiter


def write_rows(path: Path, rows: Iterable[Sequence[object]], encoding: str = "utf-8") -> None:
    """Replace a file in one step, so that a crash leaves the old table or the new, never a part."""
    path = path.resolve()
    draft = path.with_name(f".{path.name}.draft")
    try:
        with draft.open("w", newline="", encoding=encoding) as file:
            csv.writer(file, lineterminator="\n").writerows(rows)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    finally:
        if draft.exists():
            draft.unlink()


def as_text(cell: str) -> str:
    """A cell that a spreadsheet will not take for a formula."""
    risky = cell.startswith(_FORMULA) and not re.fullmatch(r"-[\d.,]+", cell)
    return f"'{cell}" if risky else cell


def from_text(cell: str) -> str:
    """The inverse of `as_text`."""
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_FORMULA) else cell


def _delimiter(text: str) -> str:
    """The first candidate that most lines have. The comma is last, since numbers may hold it."""
    lines = [re.sub(r'"[^"]*"', "", line) for line in text.split("\n", 200)[:200] if line.strip()]
    for candidate in "\t;|":
        if sum(candidate in line for line in lines) >= len(lines) / 2:
            return candidate
    # NumPy's savetxt and many loggers write spaces alone.
    rows = [line.split() for line in lines if not line.startswith("#")]
    spaced = [len(row) > 1 and is_number(row[-1]) and "," not in "".join(row) for row in rows]
    return " " if 2 * sum(spaced) >= len(rows) > 0 and spaced[-1] else ","

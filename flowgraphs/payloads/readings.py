"""A table of readings: a column for each user, and a row for each moment."""

import logging
import shlex
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path

import numpy as np

from idlewave.blocks import Array, InputError
from idlewave.blocks.io.readers.opening import reading
from idlewave.blocks.runtime.names import brief, listed, unknown

from ..settings.arrays import NamedArray, is_bare_name
from ..text.cells import decimal_mark, is_number, number
from . import gaps, long_tables
from .columns import Kind, judge
from .sheet import MOST_CELLS, Sheet, read_sheet

log = logging.getLogger("idlewave")

_MOST_USERS = 512


@dataclass(frozen=True)
class Readings:
    """What a file or an array of readings holds.

    Attributes:
        path: the file, or the array's name.
        names: the users' columns.
        values: (rows, U).
        rows: each row's number in the file.
        labels: the columns that hold no readings, such as the time, as text.
        left_out: for each column that is no user, why not.
        sources: (rows, U), each value's row in a long table, or 0 if it has none.
    """

    path: Path
    names: list[str]
    values: Array
    rows: list[int]
    labels: list[tuple[str, list[str]]]
    left_out: Mapping[str, str] = field(default_factory=dict)
    sources: Array | None = None

    def place(self, row: int, user: int) -> str:
        if self.sources is None:
            name = self.names[user].removeprefix("column ")
            return f"{self.path}, row {self.rows[row]}, column {name}"
        own = self.sources[row, user]
        where = f"row {own}" if own else f"at the time of row {self.rows[row]}"
        return f"{self.path}, {where}, the reading of {self.names[user]}"


def read_readings(
    source: Path | str,
    columns: Sequence[str],
    users: int | None,
    missing: str,
    *,
    missing_codes: Sequence[float | str] = (),
    pivot: str | None = None,
    encoding: str | None = None,
) -> Readings:
    """Read a CSV file, a .npy file or a `NamedArray`. The arguments are the settings.

    The users are the named columns, or else those of readings; of those, the first `users`.
    """
    try:
        if (array := _array(source)) is None:
            sheet = read_sheet(Path(source), encoding)
            readings = _from_sheet(Path(source), sheet, columns, users, missing_codes, pivot)
        elif pivot or encoding:
            name = "pivot" if pivot else "encoding"
            raise InputError(f"{name} applies to a CSV file, but values is an array: leave it out")
        else:
            readings = _from_array(Path(source), array, columns, users, missing_codes)
        _warn(readings, guessed=not columns and not pivot, counted=users is not None)
        return _fill_gaps(readings, missing)
    except MemoryError:
        raise InputError(f"{source} is too large for the memory: use a part of it") from None


def _array(source: Path | str) -> NamedArray | None:
    """The numbers, unless the source is text."""
    if isinstance(source, NamedArray):
        return source
    if is_bare_name(str(source)):
        raise InputError(f"values was the {source}, whose numbers are not stored: give it again")
    path = Path(source)
    with reading(path):
        if not path.is_file():  # A pipe can be read only once.
            return None
        with path.open("rb") as file:
            head = file.read(200)
        if not head.startswith(b"\x93NUMPY"):
            return None
        if b"'|O'" in head:
            raise InputError(f"{path} holds pickled objects, which are never loaded: save numbers")
        mapped = np.load(path, mmap_mode="r", allow_pickle=False)
    if mapped.size > MOST_CELLS:
        raise InputError(
            f"{path} has the shape {mapped.shape}, over the limit of {MOST_CELLS:,} "
            "readings: use a part of it"
        )
    return NamedArray.of(mapped, str(path))


def _from_array(
    path: Path,
    table: NamedArray,
    columns: Sequence[str],
    users: int | None,
    codes: Sequence[float | str],
) -> Readings:
    names = table.columns
    wanted = [_find(path, names, name, "columns") for name in columns]
    chosen = _first(path, names, wanted or list(range(len(names))), users)
    values = table.array[:, chosen]
    for code in codes:
        if not isinstance(code, str):
            # An array of float32 holds −99.9 as another number than Python does.
            with np.errstate(over="ignore"):
                values[(values == code) | (values == np.float32(code))] = np.nan
    left_out = _left_out(names, [Kind.READINGS] * len(names), chosen, wanted)
    rows = list(range(1, len(values) + 1))
    readings = Readings(path, [names[c] for c in chosen], values, rows, [], left_out)
    for row, user in np.argwhere(np.isinf(values))[:1]:
        raise InputError(f"{readings.place(row, user)} is infinite: use NaN where it is missing")
    return readings


def _from_sheet(
    path: Path,
    sheet: Sheet,
    columns: Sequence[str],
    users: int | None,
    codes: Sequence[float | str],
    pivot: str | None,
) -> Readings:
    absent = gaps.absence(codes)
    kinds = judge(sheet.names, sheet.cells, absent)
    wanted = [_find(path, sheet.names, name, "columns") for name in columns]
    key = _find(path, sheet.names, pivot, "pivot") if pivot else None
    numeric = wanted or [c for c, kind in enumerate(kinds) if kind is Kind.READINGS and c != key]
    if not numeric:
        held = listed(f"{name} ({kind})" for name, kind in zip(sheet.names, kinds, strict=True))
        raise InputError(f"{path} has no column of readings among {held}: set columns")
    sources = None
    if key is None:
        _check_wide(path, sheet, kinds, numeric, wanted, users)
        chosen = _first(path, sheet.names, numeric, users)
        left_out = _left_out(sheet.names, kinds, chosen, wanted)
        others = [c for c in range(len(kinds)) if c not in numeric and any(sheet.cells[c])]
    else:
        if len(numeric) > 1 or numeric == [key]:
            raise InputError(
                f"pivot needs one other column of readings, but in {path} they are "
                f"{listed(sheet.names[c] for c in numeric)}: choose one with --columns"
            )
        left_out = _left_out(sheet.names, kinds, [key, *numeric], wanted)
        sheet, clocks, origins = long_tables.pivot(path, sheet, kinds, key, numeric[0])
        others, numeric = list(range(clocks)), list(range(clocks, len(sheet.names)))
        chosen = _first(path, sheet.names, numeric, users)
        left_out |= {sheet.names[c]: "beyond users" for c in numeric[len(chosen) :]}
        sources = np.array(origins[: len(chosen)]).T
    readings = Readings(
        path,
        [sheet.names[c] for c in chosen],
        np.full((len(sheet.rows), len(chosen)), np.nan),
        sheet.rows,
        [(sheet.names[c], sheet.cells[c]) for c in others],
        left_out,
        sources,
    )
    text = [["" if absent(cell) else cell for cell in sheet.cells[c]] for c in chosen]
    _parse(readings, text, sheet.delimiter)
    return readings


def _find(path: Path, names: list[str], name: str, setting: str) -> int:
    """A column by its exact name, or else but for case and the like. "2" finds "column 2"."""

    def folded(text: str) -> str:
        return unicodedata.normalize("NFKC", text).casefold()

    found = [c for c, other in enumerate(names) if other == name]
    for spelling in (name, f"column {name}"):
        found = found or [c for c, other in enumerate(names) if folded(other) == folded(spelling)]
    if len(found) > 1:
        raise InputError(f"{setting}: {path} has {len(found)} columns {brief(name)}: rename them")
    if not found:
        raise InputError(f"{setting}: in {path}, {unknown('column', name, names)}")
    return found[0]


def _first(path: Path, names: list[str], numeric: list[int], users: int | None) -> list[int]:
    if users and users > len(numeric):
        held = listed(names[column] for column in numeric)
        raise InputError(f"users is {users}, but {path} has readings for {len(numeric)}: {held}")
    if not users and len(numeric) > _MOST_USERS:
        raise InputError(
            f"{path} has readings for {len(numeric):,} users, over the limit of {_MOST_USERS}: "
            "set users or columns, or transpose it if each user has a row"
        )
    return numeric[:users]


def _left_out(
    names: list[str], kinds: list[Kind], used: list[int], wanted: list[int]
) -> dict[str, str]:
    def reason(column: int) -> str:
        if column in wanted or (not wanted and kinds[column] is Kind.READINGS):
            return "beyond users"
        return "not in columns" if kinds[column] is Kind.READINGS else kinds[column].value

    return {name: reason(c) for c, name in enumerate(names) if c not in used}


def _check_wide(
    path: Path,
    sheet: Sheet,
    kinds: list[Kind],
    numeric: list[int],
    wanted: list[int],
    users: int | None,
) -> None:
    """Stop at a long table, which would run as one user. With several readings a row, warn."""
    key = long_tables.find_users(sheet, kinds, set(range(len(kinds))) - set(wanted))
    if key is None or users == 1:
        return
    names = list(dict.fromkeys(sheet.cells[key]))
    found = (
        f"{path} looks like a long table, with rows for each {sheet.names[key]} "
        f"({listed(names[:3])}{', …' * (len(names) > 3)})"
    )
    flag = f"--pivot {shlex.quote(sheet.names[key])}"
    if len(set(numeric) - {key}) < 2 and len(numeric) - (key in numeric):
        otherwise = "--columns with every user's" if key in numeric else "--users 1"
        raise InputError(f"{found}. To make those the users, add {flag}; if not, {otherwise}")
    if not wanted and len(numeric) > 1:
        log.warning("%s. Its columns are the users, unless you add %s and --columns.", found, flag)


def _parse(readings: Readings, text: list[list[str]], delimiter: str) -> None:
    """Fill in the values from the cells that are not empty."""
    mark = decimal_mark(chain.from_iterable(text), delimiter)
    if mark is None:
        raise _doubtful_mark(readings, text)
    for user, column in enumerate(text):
        for row, cell in enumerate(column):
            value = number(cell, mark) if cell else np.nan
            if value is None or abs(value) == np.inf:
                raise InputError(
                    f"{readings.place(row, user)}: {brief(cell)} is not a plain number. Leave out "
                    "units; if it marks a missing reading, name it in --missing-codes"
                )
            readings.values[row, user] = value


def _doubtful_mark(readings: Readings, text: list[list[str]]) -> InputError:
    """The error for the first cell with the rarer of the two marks."""
    cells = [(r, u, cell) for u, column in enumerate(text) for r, cell in enumerate(column)]
    marked = ([c for c in cells if mark in c[2] and is_number(c[2])] for mark in ".,")
    row, user, cell = min(filter(None, marked), key=len)[0]
    return InputError(
        f"{readings.place(row, user)}: the mark in {brief(cell)} could be decimal or stand "
        "between thousands. Use one decimal mark throughout, and none between thousands"
    )


def _warn(readings: Readings, *, guessed: bool, counted: bool) -> None:
    """Say what was left out, and what may not be a reading."""
    path, values = readings.path, readings.values
    if readings.left_out:
        columns = listed(f"{name} ({why})" for name, why in readings.left_out.items())
        log.warning("Columns of %s that are left out of the users: %s.", path, columns)
    for code in gaps.likely_codes(values):
        log.warning(
            "%s has %.10g, far from the other readings, in %s of its cells. If that marks a "
            "missing reading, add --missing-codes=%.10g with --missing skip or previous.",
            *(path, code, f"{(values == code).sum():,}", code),
        )
    if not guessed:
        return
    if len(readings.names) == 1 and not counted:
        log.warning(
            "%s has one column of readings, %s, and so one user. If another column says whose "
            "each reading is, name it with --pivot.",
            *(path, readings.names[0]),
        )
    elif len(values) > 2 and (values[1:, 0] > values[:-1, 0]).all():
        log.warning(
            "Column %s of %s only rises, but is taken for a user. If it is the time, set columns.",
            *(readings.names[0], path),
        )


def _fill_gaps(readings: Readings, missing: str) -> Readings:
    """A gap is an "error", takes the "previous" value of its column, or has its row skipped."""
    values = gaps.carried_down(readings.values) if missing == "previous" else readings.values
    empty = np.isnan(values)
    if missing != "skip" and empty.any():
        rules = "skip" if missing == "previous" else "previous or --missing skip"
        raise InputError(
            f"{readings.place(*np.argwhere(empty)[0])} is empty or marked as missing: fill it, "
            f"or use --missing {rules}"
        )
    kept = np.flatnonzero(~empty.any(axis=1))
    if not len(kept):
        worst = readings.names[empty.sum(axis=0).argmax()]
        raise InputError(
            f"every row of {readings.path} has an empty cell, most often for {worst}: "
            "use fewer users or columns"
        )
    if len(kept) < len(values):
        log.warning(
            "%s: %s of %s rows lack a reading, and are left out.",
            *(readings.path, f"{len(values) - len(kept):,}", f"{len(values):,}"),
        )
    return replace(
        readings,
        values=values[kept],
        rows=[readings.rows[row] for row in kept],
        labels=[(name, [cells[row] for row in kept]) for name, cells in readings.labels],
        sources=None if readings.sources is None else readings.sources[kept],
    )

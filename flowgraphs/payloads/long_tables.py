"""Tables with one reading in each row, and a column that says whose it is."""

import logging
from collections import Counter
from collections.abc import Hashable, Iterable
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from idlewave.blocks import InputError
from idlewave.blocks.runtime.names import brief

from ..text.cells import rough_number
from .columns import Kind
from .sheet import MOST_CELLS, Sheet

log = logging.getLogger("idlewave")


def find_users(sheet: Sheet, kinds: list[Kind], candidates: Iterable[int]) -> int | None:
    """The column that names the users, if the table looks long.

    It does if each time comes once with most of that column's names, or else if the names take
    turns or come equally often.
    """
    moments = _moments(sheet, _clocks(kinds))
    times, rows = len(set(moments)), len(sheet.rows)
    for column in sorted(candidates, key=lambda c: (kinds[c] is Kind.READINGS, c)):
        cells = sheet.cells[column]
        counts = Counter(cells)
        numbers = kinds[column] is Kind.READINGS
        if kinds[column] in (Kind.TIME, Kind.COUNTER) or len(counts) < 2:
            continue
        if numbers and 2 * len(counts) > rows:
            continue
        if Kind.TIME in kinds and 1.5 * times <= rows:
            distinct = len(set(zip(moments, cells, strict=True)))
            if distinct >= 0.95 * rows and times * len(counts) <= 2 * rows:
                return column
        elif not numbers and min(counts.values()) >= max(2, max(counts.values()) - 1):
            return column
    return None


def pivot(
    path: Path, sheet: Sheet, kinds: list[Kind], users: int, readings: int
) -> tuple[Sheet, int, list[list[int]]]:
    """The table with a column for each name in the column `users`, and a row for each time.

    Returns it, how many columns of times come first, and for each user the row in the file that
    each cell is from, or 0.
    """
    clocks = [c for c in _clocks(kinds) if c not in (users, readings)]
    moments: list[Hashable] = list(_moments(sheet, clocks))
    names = sheet.cells[users]
    if not clocks or len(set(moments)) == len(moments):
        log.warning("No time is shared by rows of %s, so readings are matched in order.", path)
        clocks, moments = [], _turns(names)
    order = {moment: row for row, moment in enumerate(_in_order(list(dict.fromkeys(moments))))}
    if len(order) * len(set(names)) > MOST_CELLS:
        raise InputError(
            f"pivot: column {sheet.names[users]} of {path} has {len(set(names)):,} different "
            "values, too many for users: name another column"
        )
    cells = {name: [""] * len(order) for name in dict.fromkeys(names)}
    sources = {name: [0] * len(order) for name in cells}
    first: dict[int, int] = {}
    for index, (moment, name, number) in enumerate(zip(moments, names, sheet.rows, strict=True)):
        row = order[moment]
        if not name:
            raise InputError(f"{path}, row {number}, column {sheet.names[users]} names no user")
        if earlier := sources[name][row]:
            raise InputError(
                f"{path}, rows {earlier} and {number}, both have a reading of {brief(name)} for "
                "the same time: delete one"
            )
        cells[name][row], sources[name][row] = sheet.cells[readings][index], number
        first.setdefault(row, index)
    indices = [first[row] for row in range(len(order))]
    wide = Sheet(
        [*(sheet.names[c] for c in clocks), *cells],
        [*([sheet.cells[c][index] for index in indices] for c in clocks), *cells.values()],
        [sheet.rows[index] for index in indices],
        sheet.delimiter,
    )
    return wide, len(clocks), list(sources.values())


def _clocks(kinds: list[Kind]) -> list[int]:
    """The columns that tell the time. Where none does, a count of steps or samples may."""
    wanted = Kind.TIME if Kind.TIME in kinds else Kind.COUNTER
    return [c for c, kind in enumerate(kinds) if kind is wanted]


def _moments(sheet: Sheet, clocks: list[int]) -> list[tuple[str, ...]]:
    return list(zip(*(sheet.cells[c] for c in clocks), strict=True))


def _turns(names: list[str]) -> list[Hashable]:
    """How often each name has come so far."""
    seen: Counter[str] = Counter()
    turns: list[Hashable] = []
    for name in names:
        seen[name] += 1
        turns.append(seen[name])
    return turns


def _in_order(moments: list[Hashable]) -> list[Hashable]:
    """Sorted, if they are ISO dates or single numbers. Others keep the order of the file."""

    def instant(moment: Hashable) -> float | datetime:
        text = " ".join(moment) if isinstance(moment, tuple) else str(moment)
        value = rough_number(text)
        return datetime.fromisoformat(text) if value is None else value

    with suppress(TypeError, ValueError):
        return sorted(moments, key=instant)
    return moments

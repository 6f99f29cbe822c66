"""Telling columns of readings from times, counters and text, by their names and their content."""

import re
from collections import Counter
from collections.abc import Callable
from enum import StrEnum

import numpy as np

from idlewave.blocks import Array

from ..text.cells import is_moment, rough_number, unit_of


class Kind(StrEnum):
    """What a column holds. The values are words for messages."""

    READINGS = "readings"
    TIME = "time"
    COUNTER = "counter"
    IDENTIFIER = "identifier"
    TEXT = "text"
    EMPTY = "empty"


def _named(words: str, bracketed: str = ".*") -> re.Pattern[str]:
    """One of the words, alone or with a unit or the like, as in `utc_time` or `t (ms)`."""
    return re.compile(
        rf"((unix|epoch|utc|local|elapsed)[ _]?)?({words})"
        rf"(\.?|[ _]?[(\[（]({bracketed})[)\]）]?|[ _/]({_UNITS}|stamp|time|no|nr|index|number))",
        re.IGNORECASE,
    )


_UNITS = "s|secs?|seconds|ms|msec|us|µs|ns|min|minutes|h|hr|hours|d|days|utc|local"
# No sensor is called this.
_CLOCK = _named("date|time|datetime|timestamp|epoch|zeit|datum")
_INDEX = _named("index|#|unnamed: 0")
_IDENTIFIER = re.compile(r"(?i:(.*[ _.-])?id)( ?[(\[].*)?|.*[a-z]I[dD]")
# These are labels only if their numbers agree.
_CALENDAR = _named("year|month|week|weekday|day|hour|minute|second")
_DURATION = _named(rf"elapsed|millis|seconds|minutes|hours|days|ts?[ _/(\[]+({_UNITS})[)\]]?")
_MAYBE_TIME = _named("t|ts", _UNITS)
_MAYBE_COUNTER = _named(r"(row|record|sample|step)( ?[(\[].*)?|reading|no|nr", "#")

_CELLS_JUDGED = 2000
_LONG_COUNT = 8


def names_a_label(name: str) -> bool:
    """Whether a column of this name may hold times, counts or identifiers."""
    patterns = _CLOCK, _INDEX, _IDENTIFIER, _CALENDAR, _DURATION, _MAYBE_TIME, _MAYBE_COUNTER
    return any(pattern.fullmatch(name) for pattern in patterns)


def judge(names: list[str], cells: list[list[str]], absent: Callable[[str], bool]) -> list[Kind]:
    """The kind of each column. `absent` tells the cells that have no reading."""
    present = [[cell for cell in column if not absent(cell)] for column in cells]
    dated = sum(bool(_CALENDAR.fullmatch(name)) for name in names) > 1
    kinds = [_by_itself(name, column, dated) for name, column in zip(names, present, strict=True)]
    timed = Kind.TIME in kinds
    for c, name in enumerate(names):
        time, counter = _MAYBE_TIME.fullmatch(name), _MAYBE_COUNTER.fullmatch(name)
        if kinds[c] is Kind.READINGS and (time or counter) and not (timed and name == "T"):
            # T may be a temperature, and NO a gas. Beside a clock, rising is too weak a sign.
            numbers = _numbers(present[c])
            alone = c == 0 if len(numbers) == 1 else _rises(numbers)
            runs_on = time and len(numbers) >= _LONG_COUNT and (np.diff(numbers) > 0).all()
            if _counts(numbers) or runs_on or (alone and not timed):
                kinds[c] = Kind.TIME if time else Kind.COUNTER
    return kinds


def _by_itself(name: str, cells: list[str], dated: bool) -> Kind:
    """`dated` says that several columns are named like parts of a date."""
    if not cells:
        return Kind.EMPTY
    sample = cells[:: -(-len(cells) // _CELLS_JUDGED)]
    if _CLOCK.fullmatch(name) or 2 * sum(map(is_moment, sample)) > len(sample):
        return Kind.TIME
    if _INDEX.fullmatch(name):
        return Kind.COUNTER
    if _IDENTIFIER.fullmatch(name):
        return Kind.IDENTIFIER
    calendar = _CALENDAR.fullmatch(name)
    if not _mostly_numbers(sample):
        return Kind.TIME if calendar else Kind.TEXT
    numbers = _numbers(cells if calendar or _DURATION.fullmatch(name) else sample)
    # Alone, these two may as well stand beside "night" or "first".
    plain_word = name.lower() in ("day", "second") and not dated
    if calendar and (numbers == np.round(numbers)).all() and (not plain_word or _ticks(numbers)):
        return Kind.TIME
    if (calendar or _DURATION.fullmatch(name)) and (len(numbers) < 2 or _rises(numbers)):
        return Kind.TIME
    return Kind.TIME if _is_unix_time(numbers) else Kind.READINGS


def _mostly_numbers(cells: list[str]) -> bool:
    """Numbers with one unit count too, so that they get an error and are not just left out."""
    units = Counter(map(unit_of, cells))
    units.pop(None, 0)
    plain = units.pop("", 0)
    return 2 * plain >= len(cells) or 2 * (plain + max(units.values(), default=0)) > len(cells)


def _numbers(cells: list[str]) -> Array:
    numbers = np.array([rough_number(cell) for cell in cells], dtype=float)
    return numbers[abs(numbers) < 1e300]


def _rises(numbers: Array) -> bool:
    """Whether they go up, but for a rare restart, or go up again and again in the same way."""
    steps = np.diff(numbers)
    falls = np.flatnonzero(steps < 0)
    if (steps > 0).sum() >= max(1, 9 * len(falls)):
        return True
    lap = falls[0] + 1 if len(falls) else 0
    return bool(1 < lap <= len(numbers) / 2 and (numbers[lap:] == numbers[:-lap]).all())


def _ticks(numbers: Array) -> bool:
    """Whether most of their changes are the same step up, as with a clock that wraps round."""
    steps = Counter(step for step in np.diff(numbers) if step)
    return not steps or any(step > 0 and n > 0.6 * steps.total() for step, n in steps.items())


def _counts(numbers: Array) -> bool:
    """Whether they go up in even steps, from 0 or 1 or for longer than a sensor would."""
    steps = np.diff(numbers)
    even = len(steps) > 0 and steps[0] > 0 and np.allclose(steps, steps[0], rtol=0.05, atol=0)
    return bool(even and (0 <= numbers[0] <= 1 or len(numbers) >= _LONG_COUNT))


def _is_unix_time(numbers: Array) -> bool:
    """Whether they rise within the years 2001 to 2039, in seconds or thousandths and so on."""
    return _rises(numbers) and any(
        ((unit * 1e9 < numbers) & (numbers < unit * 2.2e9)).all() for unit in (1, 1e3, 1e6, 1e9)
    )

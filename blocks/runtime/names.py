"""Looking things up by name or pattern, and naming things briefly in messages."""

import reprlib
from collections.abc import Iterable
from difflib import get_close_matches
from fnmatch import fnmatchcase

from .errors import WiringError

_MOST_NAMES = 20
_MOST_CHARACTERS = 80


def brief(value: object) -> str:
    """A value's repr on a part of one line, however large the value is."""
    short = reprlib.Repr()
    short.maxlevel, short.maxstring, short.maxother = 2, _MOST_CHARACTERS, _MOST_CHARACTERS
    try:
        return _clipped(short.repr(value))
    except ValueError:  # Python refuses to print an integer of thousands of digits.
        return "a huge number"


def listed(names: Iterable[str]) -> str:
    """The names with commas between them; of very many, the first ones and a count."""
    names = list(names)
    more = f" and {len(names) - _MOST_NAMES:,} more" if len(names) > _MOST_NAMES else ""
    return ", ".join(map(_clipped, names[:_MOST_NAMES])) + more


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """A message that there is no such thing, with the nearest names or else some that exist."""
    names = list(known)
    if near := get_close_matches(name[:_MOST_CHARACTERS], names, n=4):
        return f"there is no {kind} {brief(name)}; did you mean {' or '.join(near)}?"
    return f"there is no {kind} {brief(name)}; there are: {listed(names) or 'none'}"


def matches(kind: str, pattern: str, names: Iterable[str]) -> list[str]:
    """The names that match a pattern such as `user*.signal`. Raises if there is none."""
    known = list(names)
    found = [name for name in known if name == pattern or fnmatchcase(name, pattern)]
    if not found:
        raise WiringError(unknown(kind, pattern, known))
    return found


def _clipped(text: str) -> str:
    line = text.replace("\n", " ")
    return line if len(line) <= _MOST_CHARACTERS else f"{line[: _MOST_CHARACTERS - 1]}…"

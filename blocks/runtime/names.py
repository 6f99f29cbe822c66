"""Looking things up by name or pattern, and explaining a name that does not exist."""

from collections.abc import Iterable
from difflib import get_close_matches
from fnmatch import fnmatchcase

from .errors import WiringError


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """A message that there is no such thing, with the nearest names or else some that exist."""
    names = list(known)
    if near := get_close_matches(name, names, n=4):
        return f"there is no {kind} {name!r}; did you mean {' or '.join(near)}?"
    listed = ", ".join(names[:20]) + (", …" if len(names) > 20 else "")
    return f"there is no {kind} {name!r}; there are: {listed or 'none'}"


def matches(kind: str, pattern: str, names: Iterable[str]) -> list[str]:
    """The names that match a pattern such as `user*.signal`. Raises if there is none."""
    known = list(names)
    found = [name for name in known if name == pattern or fnmatchcase(name, pattern)]
    if not found:
        raise WiringError(unknown(kind, pattern, known))
    return found

"""What can go wrong with a graph, and how a wrong name is explained."""

from collections.abc import Iterable
from difflib import get_close_matches
from fnmatch import fnmatchcase


class InputError(ValueError):
    """A setting or a file cannot be used. The message names the cause and the fix."""


class WiringError(InputError):
    """The graph is not valid. Raised by the edit that would break it, or before a run starts."""


class ProtocolError(ValueError):
    """A message is malformed or out of place."""


class RunError(RuntimeError):
    """A run failed. The message says in which process and why.

    Attributes:
        process: the role of the process that failed.
        traceback: the traceback of the exception in that process, or "" if there was none.
    """

    def __init__(self, message: str, process: str = "", traceback: str = "") -> None:
        super().__init__(message)
        self.process = process
        self.traceback = traceback

    def __str__(self) -> str:
        return f"{self.args[0]}\n\n{self.traceback}".rstrip()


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

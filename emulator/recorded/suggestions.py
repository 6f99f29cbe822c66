"""Proposing how to read a file, as a command that runs, for its user to check."""

import shlex
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from idlewave.blocks import Array, InputError
from idlewave.blocks.io.readers.opening import reading
from idlewave.blocks.io.readers.variable import Variable

from .axes import Misfit, parse_axes
from .guessing import likely_axes, likely_names
from .layout import Layout
from .variables import candidates, named_variable

LENGTHS_HINT = "To unfold a flat array, add their lengths, as in --axes block,rx=6,tx=4."

_MOST_TRIED = 50
_MOST_USERS = 32  # Each is a process.
_MOST_ANTENNAS = 1024


def command(path: Path, settings: Mapping[str, Any]) -> str:
    flags = [
        word
        for key, value in settings.items()
        for word in (f"--{key.replace('_', '-')}", str(value))
    ]
    return shlex.join(["idlewave", "run", "--channel", str(path), *flags])


def propose(
    path: Path, found: Mapping[str, Variable], given: Mapping[str, Any]
) -> dict[str, Any] | None:
    """The given settings and those that the file cannot tell; None if nothing is like a channel."""
    names = [given["variable"]] if given.get("variable") else likely_names(found)
    for name in names[:_MOST_TRIED]:
        with suppress(Misfit):
            if (settings := _reading(path, found, name, given)) is not None:
                chosen = {} if candidates(found) == [name] else {"variable": name}
                return chosen | settings | {k: v for k, v in given.items() if k != "variable"}
    return None


def _reading(
    path: Path, found: Mapping[str, Variable], name: str, given: Mapping[str, Any]
) -> dict[str, Any] | None:
    """The settings of the first reading of this array that has a usable block."""
    try:
        variable = named_variable(path, found, name)
    except InputError:
        return None
    if 0 in variable.shape:
        return None
    known = given.get("axes") or variable.axes
    for axes in [known] if known else likely_axes(name, variable, found):
        layout = parse_axes(axes, variable)
        shape, settings = _sizes(layout, given, whole=bool(variable.axes))
        with reading(path):
            blocks = _first_usable(layout, layout.unfold(variable), shape)
        if blocks is not None and (known or variable.complex or _has_phases(blocks)):
            return settings if known else {"axes": axes} | settings
    return None


def _sizes(
    layout: Layout, given: Mapping[str, Any], whole: bool
) -> tuple[tuple[int, int, int], dict[str, int]]:
    """(U, N, M), and the settings that it takes. A capture's users are taken `whole`."""
    settings: dict[str, int] = {}
    tx, rx = layout.size("tx"), layout.size("rx")
    whole = whole and "user" in layout.axes
    size = min(tx, given.get("user_antennas") or (tx if whole else 4))
    users = layout.users(size)
    if not whole:
        settings |= {"user_antennas": size} if size < 4 else {}
        settings |= {"users": _MOST_USERS} if users > _MOST_USERS else {}
        settings |= {"antennas": _MOST_ANTENNAS} if rx > _MOST_ANTENNAS else {}
    wanted = {**settings, **given}
    return (min(users, wanted.get("users", users)), wanted.get("antennas", rx), size), settings


def _first_usable(layout: Layout, variable: Variable, shape: tuple[int, int, int]) -> Array | None:
    """The usable blocks of the first slab that has any."""
    if shape[2] < 2:
        return None
    slabs = (layout.usable(variable.read(at), shape) for at in layout.slabs())
    return next(filter(len, slabs), None)


def _has_phases(channels: Array) -> bool:
    """Whether two real arrays are like the parts of a channel, not like coordinates or sizes."""
    parts = channels.real, channels.imag
    weaker, stronger = sorted(abs(part).max() for part in parts)
    return all(part.min() < 0 < part.max() for part in parts) and bool(weaker > stronger / 10)

"""Guessing how to read a file, as a command for its user to check."""

import shlex
from collections.abc import Mapping
from math import prod
from pathlib import Path

from idlewave.blocks.io.readers.variable import Variable

from .variables import candidates, named_variable, no_candidate


def suggestion(path: Path, found: Mapping[str, Variable], name: str | None = None) -> str:
    """A command that runs on the file, with a guess at its axes for the user to check."""
    return command(path, guess_reading(path, found, name)[1])


def command(path: Path, settings: Mapping[str, str]) -> str:
    flags = [
        word for key, value in settings.items() for word in (f"--{key.replace('_', '-')}", value)
    ]
    return shlex.join(["idlewave", "run", "--channel", str(path), *flags])


def guess_reading(
    path: Path, found: Mapping[str, Variable], name: str | None
) -> tuple[str, dict[str, str]]:
    """The likeliest variable, and the settings that the file cannot tell, for a user to check."""
    names = candidates(found)
    if not (name or names):
        raise no_candidate(path)
    name = name or _likeliest({key: found[key] for key in names})
    variable = named_variable(path, found, name)
    settings = {} if names == [name] else {"variable": name}
    if variable.axes is None:
        settings["axes"] = ",".join(_guess_axes(variable))
    axes = (variable.axes or settings["axes"]).split(",")
    lengths = variable.shape if variable.axes else [n for n in variable.shape if n > 1]
    tx = dict(zip(axes, lengths, strict=False)).get("tx", 1)
    if 1 < tx < 4 and not ("user" in axes and variable.axes):
        settings["user_antennas"] = str(tx)
    return name, settings


def _likeliest(found: Mapping[str, Variable]) -> str:
    """The largest complex array, or else the largest real one with any twin as imaginary part."""
    best = max(found, key=lambda name: (found[name].complex, prod(found[name].shape)))
    twins = [name for name, variable in found.items() if variable.shape == found[best].shape]
    if found[best].complex or len(twins) != 2:
        return best
    return ",".join(sorted(twins, key=str.lower, reverse=True))  # "r" before "i"


def _guess_axes(variable: Variable) -> list[str]:
    lengths = [length for length in variable.shape if length > 1]
    parts = ["reim"] if not variable.complex and len(lengths) > 2 and lengths[-1] == 2 else []
    count = len(lengths) - len(parts)
    if count == 4 and lengths[1] < lengths[2]:
        return ["block", "user", "rx", "tx", *parts]
    if count == 3 and lengths[2] > max(lengths[:2]):
        return ["rx", "tx", "block", *parts]
    return ["block"] * (count - 2) + ["rx", "tx"][-count:] + parts

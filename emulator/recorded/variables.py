"""The arrays in a file that could be channels."""

import re
from collections.abc import Mapping
from math import prod
from pathlib import Path

import numpy as np

from idlewave.blocks import InputError
from idlewave.blocks.io.readers.opening import listing, pick
from idlewave.blocks.io.readers.variable import Variable, join_parts

_COMMA = re.compile(r",(?![ \d]{1,12}[,})])")  # Not one between indices, as in c{1,2}.


def candidates(found: Mapping[str, Variable]) -> list[str]:
    """The variables that could be channels: those whose axes the file names, else all matrices.

    The only array of a file is one too, since lengths in `axes` can unfold it.
    """
    if len(found) == 1:
        return list(found)
    labelled = [name for name, variable in found.items() if variable.axes]
    return labelled or [
        name
        for name, variable in found.items()
        if len(variable.shape) >= 2
        and prod(variable.shape) != 1
        and (variable.complex or sum(length > 1 for length in variable.shape) >= 2)
    ]


def obvious(found: Mapping[str, Variable]) -> str | None:
    """The only candidate, or the only one outside cells, unless it is real and they are not."""
    names = candidates(found)
    plain = [name for name in names if not found[name].in_cells]
    if len(plain) == 1 and found[plain[0]].complex >= any(found[name].complex for name in names):
        return plain[0]
    return names[0] if len(names) == 1 else None


def named_variable(
    path: Path, found: Mapping[str, Variable], name: str, setting: str = "variable"
) -> Variable:
    """The variable of that name, or a real and an imaginary part joined by a comma."""
    parts = [name] if name in found else [part.strip() for part in _COMMA.split(name, 2)]
    picked = {part: pick(path, found, part, setting) for part in parts}
    real, imaginary = picked[parts[0]], picked[parts[-1]]
    if len(parts) == 1:
        return real
    if len(parts) > 2 or real.complex or imaginary.complex or real.shape != imaginary.shape:
        raise InputError(
            f"{setting}: a real and an imaginary part must be two real arrays of one shape, "
            f"but these are {listing(picked)}"
        )
    return Variable(
        real.shape,
        np.dtype(complex),
        lambda at: join_parts(real.read(at), imaginary.read(at)),
        warnings=real.warnings or imaginary.warnings,
    )


def no_candidate(path: Path, found: Mapping[str, Variable]) -> InputError:
    if not found:
        return InputError(f"{path} holds no numeric array")
    return InputError(f"{path} holds no array of two or more dimensions, only {listing(found)}")

"""The arrays in a file that could be channels."""

from collections.abc import Mapping
from math import prod
from pathlib import Path

import numpy as np

from idlewave.blocks import InputError
from idlewave.blocks.io.readers.opening import listing, pick
from idlewave.blocks.io.readers.variable import Variable, join_parts


def candidates(found: Mapping[str, Variable]) -> list[str]:
    """The variables that could be channels: those whose axes the file names, else all matrices."""
    labelled = [name for name, variable in found.items() if variable.axes]
    return labelled or [
        name
        for name, variable in found.items()
        if len(variable.shape) >= 2
        and prod(variable.shape) != 1
        and (variable.complex or sum(length > 1 for length in variable.shape) >= 2)
    ]


def named_variable(path: Path, found: Mapping[str, Variable], name: str) -> Variable:
    """The variable of that name, or a real and an imaginary part joined by a comma."""
    parts = [name] if name in found else [part.strip() for part in name.split(",")]
    real, imaginary = (pick(path, found, part) for part in (parts[0], parts[-1]))
    if len(parts) == 1:
        return real
    if len(parts) > 2 or real.complex or imaginary.complex or real.shape != imaginary.shape:
        raise InputError(
            "variable: a real and an imaginary part must be two real arrays of one shape, "
            f"but these are {listing({part: pick(path, found, part) for part in parts})}"
        )
    return Variable(
        real.shape, np.dtype(complex), lambda at: join_parts(real.read(at), imaginary.read(at))
    )


def no_candidate(path: Path) -> InputError:
    return InputError(f"{path} holds no numeric array of two or more dimensions")

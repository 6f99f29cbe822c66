"""Which array of a file to read, and how. Where there are two readings, it asks."""

from collections.abc import Mapping
from math import prod
from pathlib import Path

from idlewave.blocks import InputError
from idlewave.blocks.io.readers.opening import listing
from idlewave.blocks.io.readers.variable import Variable

from .layout import AXES, Layout
from .suggestions import suggestion
from .variables import candidates, named_variable, no_candidate

_MOST_VALUES_IN_A_BLOCK = 1 << 24


def choose_variable(
    path: Path, found: Mapping[str, Variable], name: str | None
) -> tuple[str, Variable]:
    """The variable of that name, or two joined by a comma, or else the only candidate."""
    if name is None:
        names = candidates(found)
        if not names:
            raise no_candidate(path)
        if len(names) > 1:
            raise InputError(
                f"{path} holds several arrays: {listing(found)}. Choose one, for example: "
                f"{suggestion(path, found)}"
            )
        name = names[0]
    return name, named_variable(path, found, name)


def choose_layout(
    path: Path, found: Mapping[str, Variable], name: str, variable: Variable, axes: str | None
) -> Layout:
    """Match the names in `axes` to the variable's axes: all of them, or those longer than 1."""

    def refusal(cause: str) -> InputError:
        return InputError(
            f"axes: {name} in {path} is {variable}, {cause}. Name its axes in order, from "
            f"{', '.join(AXES)}. For example, if that is what they are: "
            f"{suggestion(path, found, name)}"
        )

    if 0 in variable.shape:
        raise InputError(f"{name} in {path} is empty: its shape is {variable.shape}")
    axes = axes or variable.axes
    if axes is None:
        raise refusal("and nothing says what its axes are")
    names = [axis.strip().lower() for axis in axes.split(",")]
    for axis in names:
        if axis not in AXES:
            raise refusal(f"and {axis!r} is no name for an axis")
        if axis != "block" and names.count(axis) > 1:
            raise refusal(f"and only block may be named twice, not {axis}")
    if len(names) == len(variable.shape):
        layout = Layout(variable.shape, tuple(names))
    elif len(names) == sum(length > 1 for length in variable.shape):
        named = iter(names)
        layout = Layout(variable.shape, tuple(next(named) if n > 1 else "" for n in variable.shape))
    else:
        raise refusal(f"but {len(names)} axes are named")
    if "reim" in names and variable.complex:
        raise refusal("so it has no reim axis")
    if "reim" in names and layout.size("reim") != 2:
        raise refusal(f"and its reim axis has length {layout.size('reim')}, not 2")
    if prod(layout.shape) // layout.size("block") > _MOST_VALUES_IN_A_BLOCK:
        raise refusal("and one fading block of that reading would be absurdly large")
    return layout

"""Which array of a file to read, and how. Where there are two readings, it asks."""

from collections.abc import Mapping
from pathlib import Path

from idlewave.blocks import InputError
from idlewave.blocks.io.readers.opening import listing
from idlewave.blocks.io.readers.variable import Variable

from .axes import Misfit, parse_axes
from .layout import AXES, Layout
from .suggestions import LENGTHS_HINT, command, propose
from .variables import candidates, named_variable, no_candidate, obvious


def choose_variable(
    path: Path, found: Mapping[str, Variable], name: str | None
) -> tuple[str, Variable]:
    """The variable of that name, or two joined by a comma, or else the only candidate."""
    name = obvious(found) if name is None else name
    if name is None:
        if not candidates(found):
            raise no_candidate(path, found)
        settings = propose(path, found, {})
        advice = (
            "None looks like a channel; if one is, name it with --variable"
            if settings is None
            else f"Choose one, for example: {command(path, settings)}"
        )
        raise InputError(f"{path} holds several arrays: {listing(found)}. {advice}")
    return name, named_variable(path, found, name)


def choose_layout(
    path: Path, found: Mapping[str, Variable], name: str, variable: Variable, axes: str | None
) -> Layout:
    """The meaning of the variable's axes, from `axes` or else from the file."""
    if 0 in variable.shape:
        raise InputError(f"{name} in {path} is empty: its shape is {variable.shape}")
    cause = "and nothing says what its axes are"
    if axes := axes or variable.axes:
        try:
            return parse_axes(axes, variable)
        except Misfit as misfit:
            cause = str(misfit)
    advice = f"Name its axes in order, from {', '.join(AXES)}."
    if len(variable.shape) <= 2:
        advice += f" {LENGTHS_HINT}"
    if (settings := propose(path, found, {"variable": name})) is not None:
        advice += f" For example, if that is what they are: {command(path, settings)}"
    raise InputError(f"axes: {name} in {path} is {variable}, {cause}. {advice}")


def single_antenna(
    path: Path, found: Mapping[str, Variable], name: str, variable: Variable, layout: Layout
) -> InputError:
    """The refusal of channels from one transmit antenna, with a way round it if there is one."""
    message = (
        f"{name} {variable.shape} in {path} has a single tx antenna, and a user needs at least 2, "
        "since data is carried by which of them is active. "
    )
    message += "Record with 2 or more transmit streams" if variable.axes else "Check --axes"
    if "user" in layout.axes and layout.size("user") > 1:
        way = "take the users as the antennas of fewer users"
        renamed = {"user": "tx", "tx": "block"}
    else:
        way = "read the link in the other direction, by reciprocity"
        renamed = {"rx": "tx", "tx": "rx"}
    unfolded = layout.shape != variable.shape
    axes = ",".join(
        renamed.get(axis, axis) + (f"={length}" if unfolded else "")
        for axis, length in zip(layout.axes, layout.shape, strict=True)
        if axis
    )
    if settings := propose(path, found, {"variable": name, "axes": axes}):
        message += f", or {way}: {command(path, settings)}"
    return InputError(message)

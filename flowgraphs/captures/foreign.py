"""Samples and channels that someone else recorded."""

from pathlib import Path

import numpy as np

from idlewave.blocks import Array, InputError
from idlewave.blocks.io.readers.opening import open_variables, pick, reading
from idlewave.emulator.recorded.layout import Layout
from idlewave.emulator.recorded.variables import named_variable


def read_received(path: Path, name: str, axes: str | None, antennas: int) -> Array:
    """y as (uses, N). Its axes, from use, rx and reim, may be left out if only one can be rx."""
    variable = named_variable(path, open_variables(path), name, "received")
    shape = variable.shape
    if axes is None and shape.count(antennas) == 1:
        axes = ",".join("rx" if length == antennas else "use" for length in shape)
    names = [axis.strip().lower() for axis in (axes or "").split(",")]
    layout = Layout(shape, tuple("block" if axis == "use" else axis for axis in names))
    if (
        len(names) != len(shape)
        or 0 in shape
        or set(names) - {"use", "rx", "reim"}
        or layout.size("rx") != antennas
        or layout.size("reim") != (2 if "reim" in names else 1)
    ):
        example = ",".join(["use"] * (len(shape) - 1) + ["rx"])
        raise InputError(
            f"{name} in {path} is {variable}, and one axis must be the channel's {antennas} rx "
            f"antennas. Name its axes from use, rx and reim, for example: --received-axes {example}"
        )
    with reading(path):
        received = np.concatenate(
            [layout.arrange(variable.read(at))[:, 0, :, 0] for at in layout.slabs()]
        )
    for use, antenna in np.argwhere(~np.isfinite(received)):
        raise InputError(f"{name} in {path} is not finite at use {use}, antenna {antenna}")
    return received


def read_eta(path: Path, name: str, blocks: int) -> Array:
    variable = pick(path, open_variables(path), name, "eta")
    with reading(path):
        eta = np.ravel(variable.read((slice(None),) * len(variable.shape)))
    if variable.complex or len(eta) != blocks or not (np.isfinite(eta) & (eta >= 0)).all():
        raise InputError(f"eta: {name} is {variable}, not {blocks} real numbers from 0 up")
    return eta

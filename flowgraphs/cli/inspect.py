"""`idlewave inspect`."""

import shlex
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from idlewave.blocks.io.readers.opening import open_variables
from idlewave.emulator import Recording
from idlewave.emulator.recorded import suggestions

from .. import inspection
from ..captures.capture import read_capture
from ..settings.scenario import Scenario
from .options import File, Flags, with_settings

_READING = ("variable", "axes", "normalize", "antennas", "users", "user_antennas")


@with_settings(_READING)
def inspect(
    file: File,
    *,
    flags: Flags,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE.png", help="Draw power and conditioning.")
    ] = None,
) -> None:
    """Show what a file of channels holds, and how to run on it."""
    found = open_variables(file)
    print(f"{file} holds:")
    for name, variable in found.items():
        print(f"  {name}  {variable.shape}  {variable.dtype}  {variable.defect}".rstrip())
    if capture := read_capture(file):
        print(f"It is a capture of {capture.uses:,} uses: idlewave replay {shlex.quote(str(file))}")
    name, guessed = suggestions.guess_reading(file, found, flags.get("variable"))
    if "axes" in flags:
        guessed = {key: value for key, value in guessed.items() if key == "variable"}
    reading: Flags = guessed | flags
    options = Scenario(channel=str(file), **reading).model_dump(include=set(reading))
    recording = Recording(file, **options)
    sample = inspection.survey(recording)

    if guessed.keys() & {"variable", "axes"} - flags.keys():
        print(f"\nThe reading of {name} below is a guess: check it against how the file was made.")
    _describe(recording, sample)
    print(f"\n{suggestions.command(file, reading)}")
    if plot:
        inspection.draw_survey(sample, f"{file.name}: {recording.variable}", plot)
        print(f"Wrote {plot}")


def _describe(recording: Recording, sample: inspection.Survey) -> None:
    users, antennas, size = recording.shape
    print(f"\nusers: {users}, each with {size} antennas; antennas at the base station: {antennas}")
    print(f"fading blocks: {recording.blocks:,} usable, {recording.skipped:,} bad")
    print(f"mean power per entry: {recording.power.mean():.4g}")
    relative = inspection.decibels(recording.power / recording.power.mean())
    for user, power in enumerate(recording.power):
        print(
            f"  user{user}: {power:.4g} ({relative[user]:+.1f} dB), "
            f"scaled by {recording.scale[user]:.4g}"
        )
    median, high = np.percentile(sample.condition, [50, 90])
    print(
        f"condition number of the {antennas} × {users * size} channel: median {median:.3g}, "
        f"90th percentile {high:.3g}; singular in {sample.singular.sum():,} of "
        f"{len(sample.blocks):,} blocks sampled"
    )
    for warning in recording.warnings:
        print(warning)

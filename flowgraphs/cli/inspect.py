"""`idlewave inspect`."""

import shlex
from collections.abc import Mapping
from itertools import islice
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from idlewave.blocks import InputError
from idlewave.blocks.io.readers.opening import open_variables, shortened
from idlewave.blocks.io.readers.variable import Variable
from idlewave.emulator import Recording
from idlewave.emulator.recorded import suggestions
from idlewave.emulator.recorded.variables import named_variable, no_candidate, obvious

from .. import inspection
from ..captures.capture import read_capture
from ..settings.scenario import Scenario
from .options import File, Flags, with_settings

_READING = ("variable", "axes", "normalize", "antennas", "users", "user_antennas")
_MOST_LISTED = 100
_NO_CHANNEL = (
    "Nothing here looks like a channel: finite complex numbers with an axis of rx antennas, and "
    "one of 2 or more tx antennas. If an array is one, name it with --variable and its axes with "
    f"--axes. {suggestions.LENGTHS_HINT}"
)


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
    if not found:
        raise no_candidate(file, found)
    _list(file, found)
    if capture := read_capture(file):
        print(f"It is a capture of {capture.uses:,} uses: idlewave replay {shlex.quote(str(file))}")
    given = Scenario(channel=str(file), **flags).model_dump(include=set(flags))
    reading = suggestions.propose(file, found, given)
    if reading is None and not _is_stated(file, found, given):
        if plot:
            raise InputError(f"there is nothing to draw in {plot}. {_NO_CHANNEL}")
        print(f"\n{_NO_CHANNEL}")
        return
    reading = given if reading is None else reading
    recording = Recording(file, **reading)
    sample = inspection.survey(recording)

    if reading.keys() & {"variable", "axes"} - given.keys():
        name = recording.variable
        print(f"\nThe reading of {name} below is a guess: check it against how the file was made.")
        if reading.get("axes", "").count(",") >= 5 and "path" not in reading["axes"]:
            print("If it is Sionna's impulse response, its last axis but one is path, not block.")
    _describe(recording, sample)
    print(f"\n{suggestions.command(file, reading)}")
    if plot:
        inspection.draw_survey(sample, f"{file.name}: {recording.variable}", plot)
        print(f"Wrote {plot}")


def _list(file: Path, found: Mapping[str, Variable]) -> None:
    print(f"{file} holds:")
    for name, variable in islice(found.items(), _MOST_LISTED):
        remark = variable.defect or ("if it is raw samples" if variable.raw else "")
        print(f"  {shortened(name)}  {variable.shape}  {variable.dtype}  {remark}".rstrip())
    if len(found) > _MOST_LISTED:
        print(f"  and {len(found) - _MOST_LISTED:,} more")


def _is_stated(file: Path, found: Mapping[str, Variable], given: Flags) -> bool:
    """Whether the flags or the file give a reading, so that trying it will name what is wrong."""
    name = given.get("variable") or obvious(found)
    labelled = name and named_variable(file, found, name).axes
    return bool(labelled or given.keys() - {"variable", "normalize"})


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

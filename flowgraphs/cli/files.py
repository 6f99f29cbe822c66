"""`idlewave inspect` and `idlewave replay`."""

import shlex
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from idlewave.blocks import InputError
from idlewave.blocks.files.opening import open_variables
from idlewave.emulator import Recording, layout

from .. import inspection
from ..captures import replay_graph
from ..captures.capture import read_capture
from ..scenario import Scenario
from .console import output_held
from .options import Flags, Json, Profile, Taps, Threads, with_settings
from .run import add_taps, check_not_input, run_and_report

_READING = ("variable", "axes", "normalize", "antennas", "users", "user_antennas")
_LINK = (
    "variable",
    "axes",
    "users",
    "user_antennas",
    "active",
    "constellation",
    "compute_ratio",
    "compute_antennas",
    "coherence",
)

File = Annotated[Path, typer.Argument(metavar="FILE")]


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
    name, guessed = layout.guess_reading(file, found, flags.get("variable"))
    if "axes" in flags:
        guessed = {key: value for key, value in guessed.items() if key == "variable"}
    reading: Flags = guessed | flags
    options = Scenario(channel=str(file), **reading).model_dump(include=set(reading))
    recording = Recording(file, **options)
    sample = inspection.survey(recording)

    if guessed.keys() & {"variable", "axes"} - flags.keys():
        print(f"\nThe reading of {name} below is a guess: check it against how the file was made.")
    _describe(recording, sample)
    print(f"\n{layout.command(file, reading)}")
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


@with_settings((*replay_graph.RECEIVER_SETTINGS, *_LINK))
def replay(
    file: File,
    *,
    flags: Flags,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write decisions and estimates: .npz, .h5 or .mat."),
    ] = None,
    noise_variance: Annotated[
        float | None, typer.Option(metavar="X", help="σ² of someone else's recording.")
    ] = None,
    received: Annotated[str, typer.Option(metavar="NAME", help="Its samples' array.")] = "y",
    received_axes: Annotated[
        str | None, typer.Option(metavar="NAMES", help="Their axes, from use, rx and reim.")
    ] = None,
    eta: Annotated[
        str | None, typer.Option(metavar="NAME", help="Its array of η; by default from H.")
    ] = None,
    taps: Taps = None,
    threads: Threads = None,
    profile: Profile = False,
    as_json: Json = False,
) -> None:
    """Run the receiver alone: on a capture, or on y and H that someone else recorded."""
    with output_held():
        graph = replay_graph.replay(
            file,
            noise_variance=noise_variance,
            received=received,
            received_axes=received_axes,
            eta=eta,
            **flags,
        )
    if out:
        check_not_input(out, [file])
        for stream in ("bs.bits", "bs.estimate"):
            graph.tap(stream, out)
    elif noise_variance is not None and not taps:
        raise InputError(
            f"{file} has no truth to score against: name a file with --out decided.npz"
        )
    add_taps(graph, taps, [file])
    run_and_report(graph, as_json, profile, in_process=True, threads=threads)

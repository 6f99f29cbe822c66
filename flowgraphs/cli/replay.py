"""`idlewave replay`."""

from pathlib import Path
from typing import Annotated

import typer

from idlewave.blocks import InputError

from ..captures.replay import RECEIVER_SETTINGS
from ..captures.replay import replay as replay_graph
from ..settings.scenario import Scenario
from .console import output_held
from .options import File, Flags, Json, Profile, Taps, Threads, with_settings
from .reporting import run_and_report
from .run_options import add_taps, check_not_input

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
    "waveform",
    "code",
    "code_rate",
    "code_length",
)


@with_settings(listed=(*RECEIVER_SETTINGS, *_LINK))
def replay(
    file: File,
    scenario: Annotated[
        Path | None,
        typer.Argument(
            metavar="[SCENARIO.toml]", help="For samples, the run's settings; or give its flags."
        ),
    ] = None,
    *,
    flags: Flags,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write decisions and estimates: .npz, .h5 or .mat."),
    ] = None,
    noise_variance: Annotated[
        float | None,
        typer.Option(metavar="X", help="σ² of another's recording; by default measured."),
    ] = None,
    received: Annotated[str, typer.Option(metavar="NAME", help="Its samples' array.")] = "y",
    received_axes: Annotated[
        str | None, typer.Option(metavar="NAMES", help="Their axes, from use, rx and reim.")
    ] = None,
    eta: Annotated[
        str | None, typer.Option(metavar="NAME", help="Its array of η; by default from H.")
    ] = None,
    receive: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Rebuild the files that users sent, here.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace such files.")] = False,
    taps: Taps = None,
    threads: Threads = None,
    profile: Profile = False,
    as_json: Json = False,
) -> None:
    """Run the receiver alone: on a capture, on a waveform's samples, or on y and H."""
    with output_held():
        graph = replay_graph(
            file,
            Scenario.load(scenario, **flags) if scenario else None,
            noise_variance=noise_variance,
            received=received,
            received_axes=received_axes,
            eta=eta,
            **flags,
        )
    if receive:
        graph.receive(receive, overwrite=overwrite)
    if out:
        check_not_input(out, [file])
        decoded = ("bs.message", "bs.valid") if graph.scenario.coded else ()
        for stream in ("bs.bits", "bs.estimate", *decoded):
            graph.tap(stream, out)
    elif "truth.bits" not in graph.streams and not (taps or receive):
        raise InputError(
            f"{file} has no truth to score against: name a file with --out decided.npz"
        )
    add_taps(graph, taps, [file])
    run_and_report(graph, as_json, profile, in_process=True, threads=threads)

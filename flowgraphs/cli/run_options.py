"""The options that `run` and `node` share, and the graph that they ask for."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from idlewave.blocks import InputError
from idlewave.blocks.runtime.taps.writers import check_writable

from ..link.metered import Link
from ..link.uplink import Uplink, uplink
from .console import output_held
from .options import Flags, Json, Profile, Taps, Threads, load_scenario


@dataclass(frozen=True)
class RunOptions:
    """Each field is a flag of any command that has a parameter of this type."""

    taps: Taps = None
    record: Annotated[
        Path | None, typer.Option(metavar="FILE.h5", help="Store the run, to replay it.")
    ] = None
    errors_only: Annotated[
        bool, typer.Option("--errors-only", help="Record only fading blocks with a bit error.")
    ] = False
    receive: Annotated[
        Path, typer.Option(metavar="DIR", help="Where the files that users send arrive.")
    ] = Path("received")
    results: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Write the function of each row.")
    ] = None
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace a capture or received files.")
    ] = False
    users_per_process: Annotated[
        int, typer.Option(min=1, metavar="N", help="How many users share a process.")
    ] = 1
    threads: Threads = None
    timeout: Annotated[
        float,
        typer.Option(min=1, metavar="SECONDS", help="When a silent process counts as frozen."),
    ] = 30
    profile: Profile = False
    as_json: Json = False


def build_graph(file: Path | None, flags: Flags, options: RunOptions, *, receives: bool) -> Uplink:
    """The uplink, set to write what the options ask for, but never over a file that it uses.

    `receives` says that the base station runs on this host, and so writes the users' files here.
    """
    with output_held():
        graph = uplink(load_scenario(file, flags))
    graph.share_processes(options.users_per_process)
    scenario, record, results = graph.scenario, options.record, options.results
    in_use: list[Path | str | None] = [file, scenario.channel, scenario.values, *scenario.send]
    if record:
        check_not_input(record, in_use)
        graph.record(record, errors_only=options.errors_only, overwrite=options.overwrite)
    elif options.errors_only:
        raise InputError("--errors-only needs --record FILE.h5")
    if results:
        check_not_input(results, [*in_use, record])
        check_writable(results)
        if not scenario.values:
            raise InputError("--results needs --values FILE.csv")
    if receives and any(scenario.send):
        graph.receive(options.receive, overwrite=options.overwrite)
    add_taps(graph, options.taps, [*in_use, record, results])
    return graph


def add_taps(graph: Link, taps: list[str] | None, inputs: list[Path | str | None]) -> None:
    for tap in taps or []:
        stream, _, path = tap.partition("=")
        if not path:
            raise InputError(f"--tap is {tap!r}, not STREAM=FILE, such as air.received=rx.npz")
        target = Path(path).expanduser()
        check_not_input(target, inputs)
        graph.tap(stream, target)


def check_not_input(target: Path, inputs: list[Path | str | None]) -> None:
    if any(path and Path(path).resolve() == target.resolve() for path in inputs):
        raise InputError(f"cannot write {target}, which the run also uses: choose another name")

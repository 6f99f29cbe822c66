"""`idlewave run`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from idlewave.blocks import InputError, Interrupted, RunError
from idlewave.blocks.runtime.writers import check_writable

from ..link import Link
from ..report import Report
from ..uplink_graph import Uplink, uplink
from . import summary
from .console import err, out, output_held, progress_bar
from .options import Flags, Json, Profile, ScenarioFile, Taps, Threads, load_scenario, with_settings

Record = Annotated[
    Path | None, typer.Option(metavar="FILE.h5", help="Store the run, to replay it.")
]
Receive = Annotated[
    Path, typer.Option(metavar="DIR", help="Where the files that users send arrive.")
]
Results = Annotated[
    Path | None, typer.Option(metavar="FILE.csv", help="Write the function of each row.")
]
Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Replace a capture or received files.")
]
Sharing = Annotated[int, typer.Option(min=1, metavar="N", help="How many users share a process.")]
Timeout = Annotated[
    float, typer.Option(min=1, metavar="SECONDS", help="When a silent process counts as frozen.")
]


@with_settings()
def run(
    file: ScenarioFile = None,
    *,
    flags: Flags,
    in_process: Annotated[
        bool, typer.Option("--in-process", help="Run every block in this one process.")
    ] = False,
    taps: Taps = None,
    record: Record = None,
    errors_only: Annotated[
        bool, typer.Option("--errors-only", help="Record only fading blocks with a bit error.")
    ] = False,
    receive: Receive = Path("received"),
    results: Results = None,
    overwrite: Overwrite = False,
    users_per_process: Sharing = 1,
    threads: Threads = None,
    timeout: Timeout = 30,
    profile: Profile = False,
    as_json: Json = False,
) -> None:
    """Run the uplink, and report BER and NMSE."""
    with output_held():
        graph = uplink(load_scenario(file, flags))
    graph.share_processes(users_per_process)
    add_outputs(graph, file, taps, record, errors_only, receive, results, overwrite)
    options = {"in_process": in_process, "threads": threads, "timeout": timeout}
    run_and_report(graph, as_json, profile, results, **options)


def add_outputs(
    graph: Uplink,
    file: Path | None,
    taps: list[str] | None,
    record: Path | None,
    errors_only: bool,
    receive: Path | None,
    results: Path | None,
    overwrite: bool,
) -> None:
    """Have the run write what the options ask for, but never over a file that it uses."""
    scenario = graph.scenario
    in_use: list[Path | str | None] = [file, scenario.channel, scenario.values, *scenario.send]
    if record:
        check_not_input(record, in_use)
        graph.record(record, errors_only=errors_only, overwrite=overwrite)
    elif errors_only:
        raise InputError("--errors-only needs --record FILE.h5")
    if results:
        check_not_input(results, [*in_use, record])
        check_writable(results)
        if not scenario.values:
            raise InputError("--results needs --values FILE.csv")
    if receive and any(scenario.send):
        graph.receive(receive, overwrite=overwrite)
    add_taps(graph, taps, [*in_use, record, results])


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


def run_and_report(
    graph: Link, as_json: bool, profile: bool, results: Path | None = None, **options: Any
) -> None:
    """Run a graph under a progress bar. Ctrl-C still prints what was measured."""
    err.print(summary.headline(graph.scenario))
    try:
        with output_held(), progress_bar(graph.timing.uses) as progress:
            report = graph.run(progress=progress, **options)
    except Interrupted as interrupt:
        assert isinstance(interrupt.result, Report)
        _deliver(interrupt.result, as_json, profile, results)
        raise
    _deliver(report, as_json, profile, results)
    if damaged := [user for user, file in (report.files or {}).items() if not file["intact"]]:
        raise RunError(f"the file of {', '.join(damaged)} did not arrive intact")


def _deliver(report: Report, as_json: bool, profile: bool, results: Path | None) -> None:
    if results and report.computed:
        report.computed.save(results)
    if as_json:
        result = report.to_dict()
        if profile:
            result["profile"] = {name: asdict(cost) for name, cost in report.profile.items()}
        print(json.dumps(result, allow_nan=False), flush=True)
        return
    out.print(summary.results(report))
    if report.computed:
        out.print(summary.computed(report.computed))
    if profile:
        out.print(summary.profile(report))

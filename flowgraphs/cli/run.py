"""`idlewave run`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from idlewave.blocks import InputError, Interrupted

from ..link import Uplink, uplink
from ..report import Report
from . import summary
from .console import err, out, output_held, progress_bar
from .options import Flags, Json, Profile, ScenarioFile, Taps, Threads, load_scenario, with_settings


@with_settings()
def run(
    file: ScenarioFile = None,
    *,
    flags: Flags,
    in_process: Annotated[
        bool, typer.Option("--in-process", help="Run every block in this one process.")
    ] = False,
    taps: Taps = None,
    threads: Threads = None,
    profile: Profile = False,
    as_json: Json = False,
) -> None:
    """Run the uplink, and report BER and NMSE."""
    with output_held():
        scenario = load_scenario(file, flags)
        graph = uplink(scenario)
    add_taps(graph, taps, inputs=[file, scenario.channel])
    run_and_report(graph, as_json, profile, in_process=in_process, threads=threads)


def add_taps(graph: Uplink, taps: list[str] | None, inputs: list[Path | str | None]) -> None:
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


def run_and_report(graph: Uplink, as_json: bool, profile: bool = False, **options: Any) -> None:
    """Run a graph under a progress bar. Ctrl-C still prints what was measured."""
    err.print(summary.headline(graph.scenario))
    try:
        with output_held(), progress_bar(graph.timing.uses) as progress:
            report = graph.run(progress=progress, **options)
    except Interrupted as interrupt:
        assert isinstance(interrupt.result, Report)
        _print(interrupt.result, as_json, profile)
        raise
    _print(report, as_json, profile)


def _print(report: Report, as_json: bool, profile: bool) -> None:
    if as_json:
        result = report.to_dict()
        if profile:
            result["profile"] = {name: asdict(cost) for name, cost in report.profile.items()}
        print(json.dumps(result, allow_nan=False), flush=True)
        return
    out.print(summary.results(report))
    if profile:
        out.print(summary.profile(report))

"""`idlewave run`."""

import json
from typing import Annotated, Any

import typer

from idlewave.blocks import Interrupted

from ..link import Uplink, uplink
from ..report import Report
from . import summary
from .console import err, out, output_held, progress_bar
from .options import Flags, Json, ScenarioFile, Threads, load_scenario, with_settings


@with_settings()
def run(
    file: ScenarioFile = None,
    *,
    flags: Flags,
    in_process: Annotated[
        bool, typer.Option("--in-process", help="Run every block in this one process.")
    ] = False,
    threads: Threads = None,
    as_json: Json = False,
) -> None:
    """Run the uplink, and report BER and NMSE."""
    with output_held():
        graph = uplink(load_scenario(file, flags))
    run_and_report(graph, as_json, in_process=in_process, threads=threads)


def run_and_report(graph: Uplink, as_json: bool, **options: Any) -> None:
    """Run a graph under a progress bar. Ctrl-C still prints what was measured."""
    err.print(summary.headline(graph.scenario))
    try:
        with output_held(), progress_bar(graph.timing.uses) as progress:
            report = graph.run(progress=progress, **options)
    except Interrupted as interrupt:
        assert isinstance(interrupt.result, Report)
        _print(interrupt.result, as_json)
        raise
    _print(report, as_json)


def _print(report: Report, as_json: bool) -> None:
    if as_json:
        print(json.dumps(report.to_dict(), allow_nan=False), flush=True)
    else:
        out.print(summary.results(report))

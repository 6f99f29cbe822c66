"""Running a graph under a progress bar, and printing its report."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

from idlewave.blocks import Interrupted, RunError

from ..link.metered import Link
from ..link.report import Report
from ..progress import progress_bar
from . import summary
from .console import err, out, output_held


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

"""`idlewave run`."""

from typing import Annotated

import typer

from .options import Flags, ScenarioFile, with_settings
from .reporting import run_and_report
from .run_options import RunOptions, build_graph


@with_settings()
def run(
    file: ScenarioFile = None,
    *,
    flags: Flags,
    in_process: Annotated[
        bool, typer.Option("--in-process", help="Run every block in this one process.")
    ] = False,
    options: RunOptions,
) -> None:
    """Run the uplink, and report BER and NMSE."""
    run_and_report(
        build_graph(file, flags, options, receives=True),
        options.as_json,
        options.profile,
        options.results,
        in_process=in_process,
        threads=options.threads,
        timeout=options.timeout,
    )

"""`idlewave node`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from .console import err
from .options import Flags, ScenarioFile, with_settings
from .reporting import run_and_report
from .run_options import RunOptions, build_graph


@with_settings()
def node(
    file: ScenarioFile = None,
    *,
    flags: Flags,
    role: Annotated[str, typer.Option(metavar="NAME", help="meter, air, bs, user0, user1 …")],
    meter: Annotated[str, typer.Option(metavar="HOST:PORT", help="Where the meter listens.")],
    keys: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="From idlewave keys; needed beyond loopback."),
    ] = None,
    listen: Annotated[
        str | None,
        typer.Option(metavar="HOST", help="Its own address; by default the meter's way."),
    ] = None,
    options: RunOptions,
) -> None:
    """Run one role. The nodes start in any order, and the meter reports the results."""
    reports = options.taps, options.record, options.results, options.as_json, options.profile
    if role != "meter" and any(reports):
        raise typer.BadParameter("--tap, --record, --results, --profile and --json go to the meter")
    graph = build_graph(file, flags, options, receives=role == "bs")
    network: dict[str, Any] = {"keys": keys, "listen": listen}
    network |= {"threads": options.threads, "timeout": options.timeout}
    if role == graph.launcher:
        run_and_report(
            graph, options.as_json, options.profile, options.results, address=meter, **network
        )
    else:
        graph.serve(role, meter, **network)
        err.print(f"{role} is done.")

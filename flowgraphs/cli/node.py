"""`idlewave node` and `idlewave keys`."""

from pathlib import Path
from typing import Annotated

import typer

from idlewave.blocks.runtime import make_keys

from ..uplink_graph import uplink
from .console import err, output_held
from .options import Flags, Json, Profile, ScenarioFile, Taps, Threads, load_scenario, with_settings
from .run import Overwrite, Receive, Record, Results, Sharing, Timeout, add_outputs, run_and_report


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
    taps: Taps = None,
    record: Record = None,
    receive: Receive = Path("received"),
    results: Results = None,
    overwrite: Overwrite = False,
    users_per_process: Sharing = 1,
    threads: Threads = None,
    timeout: Timeout = 30,
    profile: Profile = False,
    as_json: Json = False,
) -> None:
    """Run one role. The nodes start in any order, and the meter reports the results."""
    with output_held():
        graph = uplink(load_scenario(file, flags))
    graph.share_processes(users_per_process)
    if role != graph.launcher and (taps or record or results or as_json or profile):
        raise typer.BadParameter("--tap, --record, --results, --profile and --json go to the meter")
    add_outputs(
        graph, file, taps, record, False, receive if role == "bs" else None, results, overwrite
    )
    options = {"keys": keys, "listen": listen, "threads": threads, "timeout": timeout}
    if role == graph.launcher:
        run_and_report(graph, as_json, profile, results, address=meter, **options)
    else:
        graph.serve(role, meter, **options)  # type: ignore[arg-type]
        err.print(f"{role} is done.")


def keys(file: Annotated[Path, typer.Argument(metavar="FILE")]) -> None:
    """Make the CURVE keys that nodes need to run across hosts."""
    make_keys(file)
    err.print(f"Wrote {file}. Copy it to every host, keep it secret, and pass it as --keys.")

"""`idlewave graph`."""

from typing import Annotated

import typer

from ..link.uplink import uplink
from .console import output_held
from .options import Flags, ScenarioFile, load_scenario, with_settings


@with_settings()
def graph(
    file: ScenarioFile = None,
    *,
    flags: Flags,
    form: Annotated[str, typer.Option("--format", metavar="text|mermaid|dot")] = "text",
) -> None:
    """Show the blocks, processes, streams and shapes of a scenario."""
    with output_held():
        drawing = uplink(load_scenario(file, flags)).describe(form.lower())
    print(drawing, flush=True)

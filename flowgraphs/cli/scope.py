"""`idlewave scope`."""

from pathlib import Path
from typing import Annotated

import typer

from ..scope import window
from .options import RunPid


def scope(
    save: Annotated[
        Path | None, typer.Option(metavar="FILE.png", help="Write a picture, and open no window.")
    ] = None,
    run: RunPid = None,
) -> None:
    """Watch a running uplink in a window."""
    if save:
        window.snapshot(save, run)
        print(save)
    else:
        window.show(run)

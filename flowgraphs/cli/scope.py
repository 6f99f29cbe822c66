"""`idlewave scope`."""

import os
import signal
from pathlib import Path
from typing import Annotated

import typer

from ..scope import window
from .console import INTERRUPTED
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
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, _leave_at_once)
        window.show(run)


def _leave_at_once(*_: object) -> None:
    """Window toolkits swallow an exception that is raised during a redraw. Nothing needs saving."""
    os.write(2, b"Interrupted.\n")
    os._exit(INTERRUPTED)

"""`idlewave reproduce` and `idlewave study`: ready-made sweeps with their figures."""

from pathlib import Path
from typing import Annotated

import typer

from ..sweeps import paper
from ..sweeps.hardware_study import study_hardware
from .console import output_held
from .options import Jobs, Scheduler
from .sweep_table import live_table

Folder = Annotated[Path, typer.Option("--out", metavar="DIR", help="Where to write.")]
Quick = Annotated[bool, typer.Option("--quick", help="Fewer uses, for a first look.")]


def reproduce(
    folder: Folder,
    quick: Quick = False,
    beyond: Annotated[
        bool, typer.Option("--beyond", help="Add the receivers that go past the paper.")
    ] = False,
    rivals: Annotated[
        bool, typer.Option("--rivals", help="Instead, draw the scheme beside its alternatives.")
    ] = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Write the paper's two figures and their tables."""
    with output_held(), live_table() as progress:
        files = paper.reproduce(
            folder,
            quick=quick,
            beyond=beyond,
            rivals=rivals,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
    print(*files, sep="\n")


def study(
    folder: Folder, quick: Quick = False, jobs: Jobs = None, scheduler: Scheduler = None
) -> None:
    """Measure how good the radios must be: BER and NMSE against each impairment."""
    with output_held(), live_table() as progress:
        files = study_hardware(
            folder, quick=quick, jobs=jobs, scheduler=scheduler, progress=progress
        )
    print(*files, sep="\n")

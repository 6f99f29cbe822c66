"""`idlewave plot`."""

from pathlib import Path
from typing import Annotated

import typer

from ..sweeps import figures


def plot(
    files: Annotated[list[Path], typer.Argument(metavar="FILE.csv...", help="Results of sweeps.")],
    pictures: Annotated[
        list[Path] | None,
        typer.Option("--out", metavar="FILE", help="A .png, .pdf or .svg to write; repeatable."),
    ] = None,
    x: Annotated[
        str | None, typer.Option("--x", metavar="SETTING", help="The setting along the x axis.")
    ] = None,
    metric: Annotated[str | None, typer.Option(metavar="ber|nmse", help="Draw only this.")] = None,
    title: Annotated[str | None, typer.Option(metavar="TEXT", help="A line above it.")] = None,
) -> None:
    """Draw sweeps, by default to a PNG beside the first file."""
    pictures = pictures or [files[0].parent / f"{files[0].stem}.png"]
    figures.plot(*files, out=pictures, x=x, metric=metric, title=title)
    print(*pictures, sep="\n")

"""`idlewave plot`."""

from pathlib import Path
from typing import Annotated

import typer

from ..sweeps import figures
from .sweep import pairs


def plot(
    files: Annotated[list[Path], typer.Argument(metavar="FILE.csv...", help="Results of sweeps.")],
    pictures: Annotated[
        list[Path] | None,
        typer.Option("--out", metavar="FILE", help="A .png, .pdf or .svg to write; repeatable."),
    ] = None,
    x: Annotated[
        str | None, typer.Option("--x", metavar="SETTING", help="The setting along the x axis.")
    ] = None,
    metric: Annotated[
        str | None, typer.Option(metavar="NAME", help="Draw only this, such as ber, nmse or bler.")
    ] = None,
    title: Annotated[str | None, typer.Option(metavar="TEXT", help="A line above it.")] = None,
    size: Annotated[
        str | None,
        typer.Option(metavar="column|page|WxH", help="For a journal, or in inches: 3.5x2.5."),
    ] = None,
    labels: Annotated[
        list[str] | None,
        typer.Option(
            "--label", metavar="NAME=TEXT", help="What to call a setting or meter; repeatable."
        ),
    ] = None,
) -> None:
    """Draw sweeps, by default to a PNG beside the first file."""
    pictures = pictures or [files[0].parent / f"{files[0].stem}.png"]
    named = pairs("--label", labels, "evm='EVM (%)'")
    figures.plot(*files, out=pictures, x=x, metric=metric, title=title, size=size, labels=named)
    print(*pictures, sep="\n")

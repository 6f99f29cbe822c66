"""The table of a sweep's points, while it runs and afterwards."""

from collections.abc import Iterator
from contextlib import contextmanager

from rich import box
from rich.live import Live
from rich.table import Table

from ..link.report import Interval
from ..link.stations.own_blocks import METRICS
from ..sweeps.engine import Progress
from ..sweeps.labels import value_text
from ..sweeps.point import Point, coordinates, error_events, estimates, varying
from .console import err

_HEADINGS = {"bler": "BLER", "raw_ber": "raw BER"}
_MOST_SETTINGS = 6  # Beyond that, progress tells a point by how it differs from the first.


def table(points: list[Point], rows: int | None = None, names: list[str] | None = None) -> Table:
    """All points, or as many `rows` as fit, round the first that is unfinished."""
    names = names or varying(points) or ["ebn0"]
    done = sum(bool(point.stopped) for point in points)
    grid = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    own = list({name: None for p in points for name in p.tallies if name not in METRICS})
    headings = [_HEADINGS.get(name, name) for name in own]
    brief = rows is not None and len(names) > _MOST_SETTINGS
    settings = ["changed"] if brief else names
    for heading in (*settings, "uses", "events", "BER", "NMSE", *headings, "stopped"):
        grid.add_column(
            heading,
            justify="right",
            overflow="fold" if rows is None else "ellipsis",
            no_wrap=rows is not None,
        )
    shown = points
    if rows is not None:
        grid.caption = f"{done} of {len(points)} points done"
        current = next((i for i, point in enumerate(points) if not point.stopped), len(points))
        first = max(0, min(current - rows // 2, len(points) - rows))
        shown = points[first : first + rows]
    for point in shown:
        where = [_label(point, points[0], names)] if brief else _settings(point, names)
        grid.add_row(*where, *_results(point, own))
    if rows is None:
        # Wider than the screen if it must be, so that each point stays on one line of a file.
        grid.width = err.measure(grid, options=err.options.update_width(10_000)).maximum
    return grid


@contextmanager
def live_table() -> Iterator[Progress]:
    """Show progress: as a table on a terminal, and elsewhere as a line for each finished point."""
    latest: list[Point] = []
    told: set[int] = set()
    names: list[str] = []

    def show(points: list[Point]) -> None:
        if len(points) != len(latest):
            names[:] = varying(points)
        latest[:] = points
        if err.is_terminal:
            return
        for index, point in enumerate(points):
            if point.stopped and index not in told:
                told.add(index)
                where = _label(point, points[0], names)
                err.print(f"{len(told)} of {len(points)} done: {where} ({point.stopped})")

    def render() -> Table | str:
        return table(list(latest), max(err.height - 8, 3), names) if latest else ""

    try:
        with Live(console=err, get_renderable=render, transient=True, redirect_stdout=False):
            yield show
    except KeyboardInterrupt:
        err.print("The counts so far are saved. The same command carries on from them.")
        raise


def _settings(point: Point, names: list[str]) -> list[str]:
    place = coordinates(point)
    return [value_text(name, place) for name in names]


def _label(point: Point, first: Point, names: list[str]) -> str:
    if len(names) > _MOST_SETTINGS:
        names = varying([first, point])
    return " ".join(map("{} {}".format, names, _settings(point, names))) or "the first point"


def _results(point: Point, own: list[str]) -> list[str]:
    measured, events = estimates(point), error_events(point)
    return [
        f"{point.uses:,}",
        "–" if events is None else f"{events:,}",
        *(_estimate(*measured.get(name, (None, None))) for name in ("ber", "nmse", *own)),
        point.stopped,
    ]


def _estimate(value: float | None, interval: Interval | None) -> str:
    if value is None or interval is None:
        return "–" if value is None else f"{value:.2e}"
    if value == 0:
        return f"< {interval[1]:.1e}"
    margin = (interval[1] - interval[0]) / 2 / abs(value)
    return f"{value:.2e} ±{margin:.{0 if margin >= 0.01 else 1}%}"

"""The table of a sweep's points, while it runs and afterwards."""

from collections.abc import Iterator
from contextlib import contextmanager

from rich import box
from rich.live import Live
from rich.table import Table

from ..link.report import Interval
from ..settings.base import shown
from ..sweeps.engine import Progress
from ..sweeps.point import Point, varying
from .console import err


def table(points: list[Point], rows: int | None = None) -> Table:
    """All points, or as many `rows` as fit, round the first that is unfinished."""
    names = varying(points) or ["ebn0"]
    done = sum(bool(point.stopped) for point in points)
    grid = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for heading in (*names, "uses", "events", "BER", "NMSE", "stopped"):
        grid.add_column(
            heading,
            justify="right",
            overflow="fold" if rows is None else "ellipsis",
            no_wrap=rows is not None,
        )
    if rows is not None:
        grid.caption = f"{done} of {len(points)} points done"
        current = next((i for i, point in enumerate(points) if not point.stopped), len(points))
        first = max(0, min(current - rows // 2, len(points) - rows))
        points = points[first : first + rows]
    for point in points:
        grid.add_row(*_settings(point, names), *_results(point))
    return grid


@contextmanager
def live_table() -> Iterator[Progress]:
    """Show progress: as a table on a terminal, and elsewhere as a line for each finished point."""
    latest: list[Point] = []
    told: set[int] = set()

    def show(points: list[Point]) -> None:
        latest[:] = points
        if err.is_terminal:
            return
        for index, point in enumerate(points):
            if point.stopped and index not in told:
                told.add(index)
                names = varying(points)
                where = map("{} {}".format, names, _settings(point, names))
                err.print(f"{len(told)} of {len(points)} done:", *where, f"({point.stopped})")

    def render() -> Table | str:
        return table(list(latest), max(err.height - 8, 3)) if latest else ""

    try:
        with Live(console=err, get_renderable=render, transient=True, redirect_stdout=False):
            yield show
    except KeyboardInterrupt:
        err.print("The counts so far are saved. The same command carries on from them.")
        raise


def _settings(point: Point, names: list[str]) -> list[str]:
    return [shown(getattr(point.settings, name)) for name in names]


def _results(point: Point) -> list[str]:
    return [
        f"{point.uses:,}",
        "–" if point.ber is None else f"{point.tallies['ber'].events:,}",
        _estimate(point.ber, point.ber_interval),
        _estimate(point.nmse, point.nmse_interval),
        point.stopped,
    ]


def _estimate(value: float | None, interval: Interval | None) -> str:
    if value is None or interval is None:
        return "–" if value is None else f"{value:.2e}"
    if value == 0:
        return f"< {interval[1]:.1e}"
    return f"{value:.2e} ±{(interval[1] - interval[0]) / 2 / value:.0%}"

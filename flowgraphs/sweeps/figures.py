"""Drawing curves."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from idlewave.blocks import InputError

from ..pictures import COLOURS, PathLike, save
from ..settings.base import shown
from .curves import Curve, choose_x, group, load_samples, samples_of
from .point import Point

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Style = dict[str, Any]

_MARKERS = "osD^Ph*X<>"
_LINES = ("-", "--", "-.", ":")
_AXIS_LABELS = {"ebn0": "$E_b/N_0$ (dB)", "compute_ratio": "$E_c/E_v$"}


def plot(
    *sources: PathLike | Iterable[Point],
    out: PathLike | Iterable[PathLike] = (),
    x: str | None = None,
    metric: str | None = None,
    title: str | None = None,
) -> Figure:
    """Draw BER and NMSE from sweeps, with their 95% intervals, and return the matplotlib figure.

    Args:
        sources: CSV files, or the points that `sweep` returned.
        out: one or more files to write: .png, .pdf or .svg.
        x: the setting along the x axis, by default Eb/N0 if that varies.
        metric: "ber" or "nmse", to draw only that.
        title: a line above the figure.
    """
    samples = []
    for source in sources:
        from_file = isinstance(source, str | os.PathLike)
        found = load_samples(Path(source)) if from_file else samples_of(source)  # type: ignore[arg-type]
        samples += [sample for sample in found if metric is None or sample.metric == metric.lower()]
    if not samples:
        raise InputError(f"there is no measured {metric or 'point'} to draw")
    x = choose_x(samples, x)
    figure = draw(group(samples, x), x, title=title)
    save(figure, [out] if isinstance(out, str | os.PathLike) else out)
    return figure


def style(index: int) -> Style:
    """The look of curve number `index`."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": _LINES[index // len(COLOURS) % len(_LINES)],
    }


def draw(
    panels: Mapping[str, Mapping[str, Curve]],
    x: str,
    styles: Mapping[str, Style] | None = None,
    title: str | None = None,
) -> Figure:
    """A panel for each metric, and one legend below them. A label looks alike in every panel."""
    from matplotlib.figure import Figure

    drawn = {label: None for curves in panels.values() for label in curves}
    styles = styles or {label: style(index) for index, label in enumerate(drawn)}
    labels = list(styles)
    width = 1.4 + 3.6 * len(panels)
    columns = max(1, min(len(labels), 4, int(width / (0.7 + 0.065 * max(map(len, labels))))))
    while columns > 2 and len(labels) % columns:
        columns -= 1
    figure = Figure(figsize=(width, 3.5 + 0.19 * (len(labels) // columns)), layout="constrained")
    row = figure.subplots(1, len(panels), squeeze=False)[0]
    every_curve = [curve for curves in panels.values() for curve in curves.values()]
    for axes, (metric, curves) in zip(row, panels.items(), strict=True):
        for label, curve in curves.items():
            draw_curve(axes, curve, styles[label])
        finish_axes(axes, _AXIS_LABELS.get(x, x.replace("_", " ")), metric.upper(), every_curve)
    add_legend(figure, styles, columns)
    if title:
        figure.suptitle(title, fontsize=10)
    return figure


_MARKER: Style = {"markersize": 5, "markerfacecolor": "white", "linewidth": 1.3}
_BOUND: Style = {
    "marker": r"$\downarrow$",
    "markersize": 9,
    "linestyle": "none",
    "markeredgewidth": 0.4,
}


def draw_curve(axes: Axes, curve: Curve, look: Style) -> None:
    """A line with a band. Where no error was seen, the line breaks and an arrow gives the bound."""
    gap = float("nan")
    x = [place if isinstance(place, int | float) else shown(place) for place, _ in curve]
    samples = [sample for _, sample in curve]
    values = [sample.value or gap for sample in samples]
    bands = [s.interval if s.interval and s.value else (gap, gap) for s in samples]
    low = [max(band[0], value / 20) for band, value in zip(bands, values, strict=True)]
    high = [band[1] for band in bands]
    axes.plot(x, values, **_MARKER | look)
    axes.fill_between(x, low, high, color=look["color"], alpha=0.16, linewidth=0)
    axes.vlines(x, low, high, color=look["color"], alpha=0.35, linewidth=0.8)
    bounds = [
        (at, s.interval[1]) for at, s in zip(x, samples, strict=True) if s.interval and not s.value
    ]
    if bounds:
        axes.plot(*zip(*bounds, strict=True), color=look["color"], gid="bound", **_BOUND)


def finish_axes(axes: Axes, x_label: str, y_label: str, curves: Iterable[Curve]) -> None:
    """Labels, a grid, a logarithmic y axis, and a logarithmic x axis if the values call for one."""
    from matplotlib.ticker import MaxNLocator

    places = sorted({at for curve in curves for at, _ in curve if isinstance(at, int | float)})
    if len(places) > 2 and 0 < 20 * places[0] < places[-1] and "dB" not in x_label:
        axes.set_xscale("log")
        axes.xaxis.set_minor_formatter("")
    elif places and all(place == int(place) for place in places):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    _spread_bounds(axes)
    axes.set(yscale="log", xlabel=x_label, ylabel=y_label)
    axes.grid(which="major", linewidth=0.5, alpha=0.5)
    axes.grid(which="minor", linewidth=0.3, alpha=0.25)
    axes.tick_params(which="both", direction="in", labelsize=9)


def _spread_bounds(axes: Axes) -> None:
    """Curves with the same number of uses have the same bound: set their arrows side by side."""
    from matplotlib.transforms import offset_copy

    bounds = [line for line in axes.lines if line.get_gid() == "bound"]
    for index, line in enumerate(bounds):
        shift = 5 * (index - (len(bounds) - 1) / 2)
        line.set_transform(offset_copy(axes.transData, axes.get_figure(), shift, units="points"))  # type: ignore[arg-type]


def add_legend(figure: Figure, styles: Mapping[str, Style], columns: int) -> None:
    from matplotlib.lines import Line2D

    handles = [
        Line2D([], [], label=label, **_MARKER | look) for label, look in styles.items() if label
    ]
    if any(line.get_gid() == "bound" for axes in figure.axes for line in axes.lines):
        handles.append(Line2D([], [], color="0.3", label="no errors: 95% bound", **_BOUND))
    if handles:
        figure.legend(
            handles=handles, loc="outside lower center", ncols=columns, frameon=False, fontsize=8.5
        )

"""Drawing curves."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from idlewave.blocks import InputError
from idlewave.blocks.runtime.names import unknown

from ..pictures import COLOURS, PathLike, save
from .curves import Curve, choose_x, group, load_samples, samples_of
from .labels import TYPESET, axis_label
from .point import Point

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Style = dict[str, Any]

_MARKERS = "osD^Ph*X<>"
_LINES = ("-", "--", "-.", ":")
# In inches: one column of an IEEE journal, and both.
_WIDTHS = {"column": 3.5, "page": 7.16}
_JOURNAL_POINTS = 8
_LOGARITHMIC = ("ber", "nmse", "bler", "raw_ber")


def plot(
    *sources: PathLike | Iterable[Point],
    out: PathLike | Iterable[PathLike] = (),
    x: str | None = None,
    metric: str | None = None,
    title: str | None = None,
    size: str | tuple[float, float] | None = None,
    labels: Mapping[str, str] | None = None,
) -> Figure:
    """Draw what sweeps measured, with the 95% intervals, and return the matplotlib figure.

    Args:
        sources: CSV files, or the points that `sweep` returned.
        out: one or more files to write: .png, .pdf or .svg.
        x: the setting or `block.parameter` along the x axis, by default Eb/N0 if that varies.
        metric: "ber", "nmse", "bler", "goodput", "raw_ber" or your own meter, to draw only that.
        title: a line above the figure.
        size: for print, with 8-point text: "column", "page", or the width and height in inches.
        labels: what to call a setting, parameter or meter, as in {"evm": "EVM (%)"}.
    """
    samples = []
    for source in sources:
        from_file = isinstance(source, str | os.PathLike)
        samples += load_samples(Path(source)) if from_file else samples_of(source)  # type: ignore[arg-type]
    metrics = {sample.metric: None for sample in samples}
    names = metrics | {name: None for sample in samples for name in sample.settings}
    samples = [sample for sample in samples if metric is None or sample.metric == metric.lower()]
    if not samples:
        hint = f"; there are: {', '.join(metrics)}" if metrics else ""
        raise InputError(f"there is no measured {metric or 'point'} to draw{hint}")
    labels = labels or {}
    for name in labels.keys() - names.keys():
        raise InputError(f"labels: {unknown('setting or meter', name, names)}")
    x = choose_x(samples, x)
    figure = draw(group(samples, x, labels), x, title=title, size=size, labels=labels)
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
    size: str | tuple[float, float] | None = None,
    labels: Mapping[str, str] | None = None,
) -> Figure:
    """A panel for each metric, and one legend below them. A label looks alike in every panel."""
    from matplotlib.figure import Figure
    from matplotlib.text import Text

    drawn = {label: None for curves in panels.values() for label in curves}
    styles = styles or {label: style(index) for index, label in enumerate(drawn)}
    labels = labels or {}
    width, height = _inches(size) if size else (1.4 + 3.6 * min(len(panels), 3), None)
    across = min(len(panels), 3, max(1, int(width / 2.3)))
    down = -(-len(panels) // across)
    entry = (0.85 if size else 1) * (0.7 + 0.065 * max(map(len, styles)))  # In inches.
    columns = max(1, min(len(styles), 4, int(width / entry)))
    while columns > 2 and len(styles) % columns:
        columns -= 1
    height = height or (2.3 if size else 3.5) * down + 0.19 * (len(styles) // columns)
    figure = Figure(figsize=(width, height), layout="constrained")
    every_curve = [curve for curves in panels.values() for curve in curves.values()]
    for number, (metric, curves) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(down, across, number)
        log = metric in _LOGARITHMIC or _spans_decades(curves.values())
        for label, curve in curves.items():
            draw_curve(axes, curve, styles[label], log=log)
        x_label, y_label = (labels.get(name) or axis_label(name) for name in (x, metric))
        finish_axes(axes, x_label, y_label, every_curve, log=log)
        axes.xaxis.label.set_parse_math(x in TYPESET and x not in labels)
    add_legend(figure, styles, columns)
    if title:
        figure.suptitle(title, fontsize=10, parse_math=False)
    if size:
        for axes in figure.axes:
            axes.tick_params(which="both", labelsize=_JOURNAL_POINTS)
        for text in figure.findobj(Text):
            text.set_fontsize(_JOURNAL_POINTS)
    return figure


def _inches(size: str | tuple[float, float]) -> tuple[float, float | None]:
    """The width, and the height if it is given. As text, the two are written 3.5x2.5."""
    if isinstance(size, str) and size.lower() in _WIDTHS:
        return _WIDTHS[size.lower()], None
    with suppress(TypeError, ValueError):
        width, height = map(
            float, re.split("[x×,]", size.lower()) if isinstance(size, str) else size
        )
        if 1 <= width <= 50 and 1 <= height <= 50:
            return width, height
    raise InputError(
        f"size is {size!r}, but must be column, page, or a width and a height of 1 to 50 inches, "
        "such as 3.5x2.5"
    )


def _spans_decades(curves: Iterable[Curve]) -> bool:
    """Whether a meter's values, or their bounds where they are 0, call for a logarithmic axis."""
    samples = [sample for curve in curves for _, sample in curve]
    values = [s.value or (s.interval[1] if s.interval else 0) for s in samples]
    return 0 < 20 * min(values) < max(values)


_MARKER: Style = {"markersize": 5, "markerfacecolor": "white", "linewidth": 1.3}
_BOUND: Style = {
    "marker": r"$\downarrow$",
    "markersize": 9,
    "linestyle": "none",
    "markeredgewidth": 0.4,
}


def draw_curve(axes: Axes, curve: Curve, look: Style, *, log: bool = True) -> None:
    """A line with a band. Where no error was seen, a `log` line breaks for the bound's arrow."""
    gap = float("nan")
    x = [place for place, _ in curve]
    samples = [sample for _, sample in curve]
    values = [sample.value if sample.value or not log else gap for sample in samples]
    bands = [s.interval if s.interval and (s.value or not log) else (gap, gap) for s in samples]
    low = [max(b[0], value / 20) if log else b[0] for b, value in zip(bands, values, strict=True)]
    high = [band[1] for band in bands]
    axes.plot(x, values, **_MARKER | look)
    axes.fill_between(x, low, high, color=look["color"], alpha=0.16, linewidth=0)
    axes.vlines(x, low, high, color=look["color"], alpha=0.35, linewidth=0.8)
    bounds = [
        (at, s.interval[1]) for at, s in zip(x, samples, strict=True) if s.interval and not s.value
    ]
    if bounds and log:
        axes.plot(*zip(*bounds, strict=True), color=look["color"], gid="bound", **_BOUND)


def finish_axes(
    axes: Axes, x_label: str, y_label: str, curves: Iterable[Curve], *, log: bool = True
) -> None:
    """Labels, a grid, the y axis's scale, and a logarithmic x axis if the values call for one."""
    from matplotlib.ticker import MaxNLocator

    places = sorted({at for curve in curves for at, _ in curve if isinstance(at, int | float)})
    if len(places) > 2 and 0 < 20 * places[0] < places[-1] and "dB" not in x_label:
        axes.set_xscale("log")
        axes.xaxis.set_minor_formatter("")
    elif places and all(place == int(place) for place in places):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    elif axes.xaxis.have_units():
        # Names, which may be those of files.
        names = [label.get_text() for label in axes.get_xticklabels()]
        slant: Style = {"rotation": 20, "ha": "right"} if len("".join(names)) > 36 else {}
        axes.set_xticks(axes.get_xticks(), names, parse_math=False, **slant)
    _spread_bounds(axes)
    axes.set(yscale="log" if log else "linear", xlabel=x_label)
    axes.set_ylabel(y_label, parse_math=False)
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
        # Set afterwards, since a legend typesets $…$ and leaves out a label that begins with _.
        legend = figure.legend(
            handles,
            ["curve"] * len(handles),
            loc="outside lower center",
            ncols=columns,
            frameon=False,
            fontsize=8.5,
        )
        for text, handle in zip(legend.texts, handles, strict=True):
            text.set(text=handle.get_label(), parse_math=False)

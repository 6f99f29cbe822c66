"""The look and the layout that the scope's panels share."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

# In inches: the margin for the slider, and a row of panels with the space for its labels.
MARGIN, ROW, _PANEL = 0.66, 2.2, 1.42


def row(figure: Figure, count: int, level: int) -> list[Axes]:
    """Panels across the figure, with `level` such rows below them."""
    bottom = (MARGIN + 0.2 + level * ROW) / figure.get_figheight()
    top = bottom + _PANEL / figure.get_figheight()
    grid = figure.add_gridspec(
        1, count, left=0.05, right=0.975, top=top, bottom=bottom, wspace=0.24
    )
    return [figure.add_subplot(grid[index]) for index in range(count)]


def labelled(axes: Axes, title: str, x_label: str) -> Axes:
    axes.set_title(title, fontsize=10)
    axes.set_xlabel(x_label, fontsize=9)
    axes.tick_params(labelsize=8)
    axes.grid(alpha=0.3)
    return axes

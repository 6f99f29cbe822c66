"""The look that the scope's panels share."""

from matplotlib.axes import Axes


def labelled(axes: Axes, title: str, x_label: str) -> Axes:
    axes.set_title(title, fontsize=10)
    axes.set_xlabel(x_label, fontsize=9)
    axes.tick_params(labelsize=8)
    axes.grid(alpha=0.3)
    return axes

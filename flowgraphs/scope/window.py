"""Showing the scope in a window, or saving one picture of it."""

import time
from contextlib import closing
from pathlib import Path

from idlewave.blocks import InputError

from ..pictures import save
from .feed import Feed

_REFRESH_SECONDS = 0.2
_SNAPSHOT_STATUSES = 10


def show(run: int | None) -> None:
    """Redraw until the window is closed. When the run ends, its last picture stays."""
    from matplotlib import pyplot

    from .panels import Panels, figure_size
    from .slider import Ebn0Slider

    with closing(Feed(run)) as feed:
        figure = pyplot.figure("idlewave scope", figsize=figure_size(feed.scenario))
        if figure.canvas.required_interactive_framework is None:
            raise InputError(
                "no window can be opened: there is no display, or neither Tk nor Qt is installed. "
                "Use --save FILE.png"
            )
        panels = Panels(figure, feed.scenario)
        slider = Ebn0Slider(figure, feed.scenario.ebn0, feed.tap.pid)
        pyplot.show(block=False)
        final = False
        while pyplot.fignum_exists("idlewave scope"):
            ended = feed.ended
            if not final and feed.history and (view := feed.view()):
                panels.update(view, list(feed.history), "     (the run has ended)" if ended else "")
                figure.canvas.draw_idle()
            if not ended:
                slider.update(feed.tap.status["settings"]["ebn0"])
            final = ended
            figure.canvas.start_event_loop(_REFRESH_SECONDS)


def snapshot(path: Path, run: int | None) -> None:
    """Watch for about two seconds, or until there is something to show, and save the picture."""
    view = None
    with closing(Feed(run)) as feed:
        from matplotlib.figure import Figure

        from .panels import Panels, figure_size

        while not feed.ended and (view is None or len(feed.history) < _SNAPSHOT_STATUSES):
            time.sleep(_REFRESH_SECONDS)
            view = feed.view() or view
        view = feed.view() or view
    if view is None:
        raise InputError("the run ended before a frame of every stream arrived. Use --uses 0")
    figure = Figure(figsize=figure_size(feed.scenario))
    Panels(figure, feed.scenario).update(view, list(feed.history))
    save(figure, [path])

"""The scope's row of the tracker's estimates."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..pictures import COLOURS
from .axes import labelled, row
from .feed import View

_LEVELS = {"image": "IQ image", "dc_offset": "DC offset", "gain": "error of the gain"}
_LEAST_DB = -70
_MOST_TRACES = 16


class RadioPanels:
    """Each user's phase over the latest uses, and its frequency and faults at the last."""

    def __init__(self, figure: Figure, users: int) -> None:
        self._phase, self._frequency, self._levels = row(figure, 3, 0)
        labelled(self._phase, "Tracked phase of each user (°)", "latest channel uses")
        labelled(self._frequency, "Frequency offset (Hz)", "user")
        labelled(self._levels, "Faults (dB against the data)", "user")
        for user in range(min(users, _MOST_TRACES)):
            self._phase.plot([], [], ".", color=COLOURS[user % len(COLOURS)], markersize=1)
        self._frequency.plot([], [], "o", color=COLOURS[0], markersize=4)
        for label, colour, marker in zip(_LEVELS.values(), COLOURS, "os^", strict=False):
            self._levels.plot([], [], marker, color=colour, markersize=4, label=label)
        self._levels.set_ylim(_LEAST_DB - 3, 12)
        self._levels.legend(fontsize=8, frameon=False, loc="upper center", ncols=3, columnspacing=1)
        for axes in (self._frequency, self._levels):
            axes.set_xlim(-0.5, users - 0.5)
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))

    def update(self, view: View) -> None:
        ago, degrees = view.uses - view.uses[-1], np.degrees(view.radios["phase"])
        for line, trace in zip(self._phase.lines, degrees.T, strict=False):
            line.set_data(ago, trace)
        reach = max(1.1 * float(abs(degrees).max()), 5)
        self._phase.set(xlim=(min(ago[0], -1), 0), ylim=(-reach, reach))

        last = {name: estimate[-1] for name, estimate in view.radios.items()}
        users = np.arange(len(last["frequency"]))
        self._frequency.lines[0].set_data(users, last["frequency"])
        reach = max(1.15 * float(abs(last["frequency"]).max()), 10)
        self._frequency.set_ylim(-reach, reach)
        last["gain"] = last["gain"] - 1
        for line, name in zip(self._levels.lines, _LEVELS, strict=True):
            line.set_data(users, 20 * np.log10(np.maximum(abs(last[name]), 10 ** (_LEAST_DB / 20))))

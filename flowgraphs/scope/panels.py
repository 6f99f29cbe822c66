"""The scope's picture."""

from collections.abc import Sequence
from math import ceil, sqrt
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from idlewave.blocks import phy

from ..pictures import COLOURS
from ..settings.scenario import Scenario
from .axes import MARGIN, ROW, labelled
from .feed import View
from .radio_panels import RadioPanels
from .waveform_panels import WaveformPanels

_BLUE, _RED, _GREEN, _PURPLE, _ORANGE = COLOURS[:5]
_HEIGHT, _TITLES = 6.6, 0.76  # In inches.
_MOST_USERS = 16
_MAP_USERS, _MAP_USES = 4, 40


def figure_size(scenario: Scenario) -> tuple[float, float]:
    """In inches. Tracking and a waveform each add a row of panels."""
    return 12.4, _HEIGHT + ROW * (scenario.tracking + bool(scenario.ofdm))


class Panels:
    """Lays out a figure once, and then only changes its data."""

    def __init__(self, figure: Figure, scenario: Scenario) -> None:
        self._scenario = scenario
        self._title = figure.suptitle("waiting for frames", fontsize=9.5 if scenario.coded else 11)
        height, ofdm = figure.get_figheight(), scenario.ofdm
        top, bottom = 1 - _TITLES / height, 1 - (_HEIGHT - MARGIN) / height
        self._waveform = WaveformPanels(figure, scenario, ofdm, scenario.tracking) if ofdm else None
        self._radios = RadioPanels(figure, scenario.users) if scenario.tracking else None
        left = figure.add_gridspec(1, 1, left=0.015, right=0.43, top=top, bottom=bottom)[0]
        right = figure.add_gridspec(
            2, 2, left=0.5, right=0.975, top=top, bottom=bottom, hspace=0.38, wspace=0.24
        )
        self._lay_out_constellations(figure, left)
        self._lay_out_antennas(figure.add_subplot(right[0, 0]))
        self._eta = labelled(figure.add_subplot(right[0, 1]), "Amplitude η", "fading block")
        self._eta.locator_params(axis="x", nbins=4)
        self._eta.plot([], [], color=_BLUE, drawstyle="steps-mid", marker=".", markersize=2)
        self._function = labelled(
            figure.add_subplot(right[1, 0]),
            "Function: estimate against truth",
            "true sum, real and imaginary parts",
        )
        reach = 2.4 * sqrt(scenario.users)
        self._function.set(xlim=(-reach, reach), ylim=(-reach, reach))
        self._function.plot([], [], ".", color=_GREEN, markersize=3)
        self._function.axline((0, 0), slope=1, color="0.4", linewidth=0.7)
        self._errors = labelled(
            figure.add_subplot(right[1, 1]), "Since the run began", "channel uses"
        )
        self._errors.set(yscale="log", ylim=(1e-5, 2))
        self._errors.locator_params(axis="x", nbins=4)
        self._curves = {"ber": ("BER", _BLUE), "nmse": ("NMSE", _GREEN)}
        if scenario.coded:
            self._curves |= {
                "raw_ber": ("raw BER", _PURPLE),
                "bler": ("BLER", _RED),
                "goodput": ("goodput", _ORANGE),
            }
        for label, colour in self._curves.values():
            self._errors.plot([], [], color=colour, label=label, marker=".", markersize=2)
        self._errors.legend(fontsize=8, frameon=False, loc="lower left", ncols=3, columnspacing=1)

    def update(self, view: View, history: Sequence[dict[str, Any]], note: str = "") -> None:
        for user, axes in enumerate(self._constellations):
            for line, chosen in zip(axes.lines, (~view.wrong, view.wrong), strict=False):
                symbols = view.symbols[chosen[:, user], user].ravel()
                line.set_data(symbols.real, symbols.imag)

        if self._radios:
            self._radios.update(view)
        if self._waveform:
            self._waveform.update(view, history[-1])

        roles = (2 * view.data + view.computing)[-_MAP_USES:, :_MAP_USERS]
        self._map.set_data(roles.reshape(len(roles), -1).T)

        self._eta.lines[0].set_data(view.blocks, view.eta)
        self._eta.set(
            xlim=(view.blocks[0] - 1, view.blocks[-1] + 1), ylim=(0, 1.2 * view.eta.max() or 1)
        )
        self._function.lines[0].set_data(
            *(np.concatenate([z.real, z.imag]) for z in (view.function, view.estimate))
        )

        uses = [status["uses"] for status in history]
        series = [[status[metric] or np.nan for status in history] for metric in self._curves]
        for line, values in zip(self._errors.lines, series, strict=True):
            line.set_data(uses, values)
        seen = np.array(series)[np.isfinite(series)]
        self._errors.set_xlim(uses[0], max(uses[-1], uses[0] + 1))
        self._errors.set_ylim(seen.min(initial=1e-3) / 10, seen.max(initial=1) * 2)
        self._title.set_text(self._headline(history[-1]) + note)

    def _headline(self, status: dict[str, Any]) -> str:
        s, ebn0 = self._scenario, status["settings"]["ebn0"]
        gap, scores = " " * (3 if s.coded else 5), []
        for metric, (label, _) in self._curves.items():
            value, form = status[metric], ".4g" if metric in ("nmse", "goodput") else ".2e"
            scores.append(f"{label} {'–' if value is None else format(value, form)}")
        return (
            f"U = {s.users}, N = {s.antennas}, k = {s.active} of {s.user_antennas}, "
            f"Eb/N0 {ebn0:g} dB{gap}{status['uses']:,} uses{gap}{gap.join(scores)}"
        )

    def _lay_out_constellations(self, figure: Figure, place: Any) -> None:
        count = min(self._scenario.users, _MOST_USERS)
        columns = ceil(sqrt(count))
        grid = place.subgridspec(ceil(count / columns), columns, hspace=0.06, wspace=0.06)
        shown = f"the first {count} users, " if count < self._scenario.users else ""
        title = f"Equalised symbols ({shown}wrong words in red)"
        figure.text(0.222, place.get_position(figure).y1 + 0.01, title, ha="center", size=10)
        points = phy.constellation_points(self._scenario.constellation)
        self._constellations = [figure.add_subplot(grid[user]) for user in range(count)]
        for user, axes in enumerate(self._constellations):
            axes.plot([], [], ".", color=_BLUE, markersize=2)
            axes.plot([], [], "x", color=_RED, markersize=5)
            axes.plot(points.real, points.imag, "+", color="black", markersize=5)
            axes.set(xlim=(-1.7, 1.7), ylim=(-1.7, 1.7), xticks=[], yticks=[], aspect="equal")
            axes.text(0.03, 0.97, f"user{user}", transform=axes.transAxes, va="top", size=7)

    def _lay_out_antennas(self, axes: Axes) -> None:
        users, size = min(self._scenario.users, _MAP_USERS), self._scenario.user_antennas
        colours = {"silent": "white", "computing": _ORANGE, "data": _BLUE, "both": _BLUE}
        sending = "both" if self._scenario.codebook.superposed else "data"
        self._map = axes.imshow(
            np.zeros((1, 1)),
            cmap=ListedColormap(list(colours.values())),
            vmin=0,
            vmax=3,
            aspect="auto",
            interpolation="nearest",
            extent=(-_MAP_USES, 0, users * size, 0),
        )
        axes.hlines(size * np.arange(1, users), -_MAP_USES, 0, color="white", linewidth=3)
        axes.set_yticks(size * (np.arange(users) + 0.5), [f"user{user}" for user in range(users)])
        labelled(axes, "", "latest channel uses").grid(False)
        axes.legend(
            handles=[
                Patch(
                    color=colours[name],
                    label="data and computing" if name == "both" else f"{name} antenna",
                )
                for name in (sending, "computing")
            ],
            loc="lower center",
            bbox_to_anchor=(0.5, 0.98),
            ncols=2,
            fontsize=9,
            frameon=False,
            handlelength=1,
            columnspacing=1,
        )

"""The scope's row for a waveform."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from idlewave.blocks import Array
from idlewave.blocks.phy.arrays import power
from idlewave.blocks.phy.ofdm import Ofdm

from ..pictures import COLOURS
from ..settings.scenario import Scenario
from .axes import labelled, row
from .feed import View

_MOST_TRACES, _MOST_CHANNELS = 16, 4
_MOST_ANTENNAS = 4
_SEGMENT_SYMBOLS = 4


class WaveformPanels:
    """The spectrum at the base station, the channels across it, and the users' clock errors."""

    def __init__(self, figure: Figure, scenario: Scenario, ofdm: Ofdm, level: int) -> None:
        self._ofdm = ofdm
        self._spectrum, self._channel, self._timing, self._frequency = row(figure, 4, level)
        labelled(self._spectrum, "Spectrum at the base station (dB)", "MHz from the carrier")
        labelled(self._channel, "Channel, first antennas (dB)", "subcarrier")
        labelled(self._timing, "Each user's timing error (samples)", "slots since the start")
        labelled(self._frequency, "Its frequency error (Hz)", "slots since the start")
        self._spectrum.plot([], [], color=COLOURS[0], linewidth=1)
        for user in range(min(scenario.users, _MOST_CHANNELS)):
            self._channel.plot([], [], color=COLOURS[user], linewidth=1, label=f"user{user}")
        self._channel.legend(fontsize=7, frameon=False, loc="lower center", ncols=2)
        for axes in (self._timing, self._frequency):
            for user in range(min(scenario.users, _MOST_TRACES)):
                axes.plot([], [], color=COLOURS[user % len(COLOURS)], linewidth=1)
            axes.axvline(ofdm.lead - 1, color="0.4", linestyle=":", linewidth=1)
            axes.set_xscale("symlog", linthresh=10, linscale=2)
            axes.xaxis.set_major_formatter("{x:,.0f}")
        self._frequency.set_yscale("symlog", linthresh=10)

    def update(self, view: View, status: dict[str, Any]) -> None:
        ofdm = self._ofdm
        if view.samples is not None:
            megahertz, level = _spectrum(ofdm, view.samples[:, :_MOST_ANTENNAS])
            self._spectrum.lines[0].set_data(megahertz, level)
            self._spectrum.set(xlim=megahertz[[0, -1]], ylim=(level.min() - 3, level.max() + 3))
        if view.subcarriers is not None:
            gains = _decibels(power(view.subcarriers[:, :_MOST_CHANNELS, 0, 0]))
            for line, gain in zip(self._channel.lines, gains.T, strict=True):
                line.set_data(ofdm.bins, gain)
            self._channel.set(xlim=ofdm.bins[[0, -1]], ylim=(gains.max() - 40, gains.max() + 3))
        if status.get("clocks"):
            slots, *errors = map(np.array, zip(*status["clocks"], strict=True))
            for axes, error, least in zip(
                (self._timing, self._frequency), errors, (1, 10), strict=True
            ):
                for line, trace in zip(axes.lines[:-1], error.T, strict=False):
                    line.set_data(slots, trace)
                reach = 1.15 * max(float(abs(error).max()), least)
                axes.set(xlim=(0, max(slots[-1], ofdm.lead)), ylim=(-reach, reach))


def _spectrum(ofdm: Ofdm, samples: Array) -> tuple[Array, Array]:
    """By Welch's method, over a frame's data."""
    from scipy.signal import welch

    data = ofdm.by_symbol(samples)[ofdm.data].reshape(-1, samples.shape[-1])
    length = min(_SEGMENT_SYMBOLS * ofdm.fft_size, len(data))
    cycles, density = welch(data.T, nperseg=length, detrend=False, return_onesided=False)
    level = _decibels(density.mean(axis=0))
    return np.fft.fftshift(cycles) * ofdm.sample_rate / 1e6, np.fft.fftshift(level)


def _decibels(ratio: Array) -> Array:
    return 10 * np.log10(np.maximum(ratio, 1e-20))

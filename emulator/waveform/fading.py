"""Sources of taps: a delay profile, with or without Doppler, and a recording."""

from math import ceil

import numpy as np

from idlewave.blocks import Array, Block, Every, Output, phy
from idlewave.blocks.phy.ofdm import Ofdm

from ..recorded.recorded_channel import RecordedChannel
from .recording import TapRecording
from .taps import knot_spans, tap_count, taps_of_paths

_CYCLES_BETWEEN_KNOTS = 0.02
"""A straight line between two sets of taps is then within −60 dB of the truth."""
ARRIVALS = 24
_EPOCH_CYCLES = 16


def knot_count(ofdm: Ofdm, doppler: float) -> int:
    """How many sets of taps a frame needs."""
    return min(max(1, ceil(doppler * ofdm.seconds / _CYCLES_BETWEEN_KNOTS)), ofdm.symbols)


class TdlFading(Block):
    """Rayleigh paths at some `delays` in samples, with these `powers`, drawn anew for each slot.

    `shape` is (U, N, M).
    """

    def __init__(
        self, ofdm: Ofdm, delays: Array, powers: Array, shape: tuple[int, int, int], knots: int = 1
    ) -> None:
        count = tap_count(ofdm, delays.max())
        self.taps = Output(np.complex64, (knots, count, *shape), Every(ofdm.uses))
        self._ofdm, self._shape, self._knots = ofdm, shape, knots
        # Paths within a sample of each other blend, so fewer draws than paths give the same law.
        spread = taps_of_paths(ofdm, delays, count).T * powers**0.5
        self._mixing = np.linalg.qr(spread.T).R.T.astype(np.complex64)

    def work(self) -> Array:
        (frames,) = self.chunk.axes(Every(self._ofdm.uses))
        return self._draw(frames)[:, None]

    def _draw(self, count: int) -> Array:
        """(count, taps, U, N, M)."""
        shape = (count, self._mixing.shape[1], int(np.prod(self._shape)))
        taps = self._mixing @ phy.complex_normal(self.rng, shape)
        return np.reshape(taps, (count, -1, *self._shape))


class MovingTdlFading(TdlFading):
    """Paths that move on without a break, with Clarke's spectrum up to `doppler` Hz.

    They are Gaussian waves from evenly spaced angles. Over some cycles those fade into a new set,
    so that a run never repeats. The autocorrelation is J₀(2π · doppler · τ), and that fading takes
    0.5% off it after one cycle.
    """

    def __init__(
        self, ofdm: Ofdm, delays: Array, powers: Array, shape: tuple[int, int, int], doppler: float
    ) -> None:
        super().__init__(ofdm, delays, powers, shape, knot_count(ofdm, doppler))
        self.doppler = doppler

    def start(self) -> None:
        self._cycles = 0.0  # Since the present epoch began.
        self._waves = [self._new_waves() for _ in range(2)]

    def work(self) -> Array:
        ofdm = self._ofdm
        (frames,) = self.chunk.axes(Every(ofdm.uses))
        steps = [(span.stop - span.start) / ofdm.symbols for span in knot_spans(ofdm, self._knots)]
        return np.array([[self._after(x * ofdm.seconds) for x in steps] for _ in range(frames)])

    def stop(self) -> None:
        self._waves = []

    def _after(self, seconds: float) -> Array:
        self._cycles += self.doppler * seconds
        while self._cycles >= _EPOCH_CYCLES:
            self._cycles -= _EPOCH_CYCLES
            self._waves = [self._waves[1], self._new_waves()]
        blend = np.pi / 2 * self._cycles / _EPOCH_CYCLES
        old, new = self._waves
        fading = self._sum(*old, self._cycles, np.cos(blend))
        return np.asarray(fading + self._sum(*new, self._cycles - _EPOCH_CYCLES, np.sin(blend)))

    def _new_waves(self) -> tuple[Array, Array]:
        angles = np.pi * (np.arange(ARRIVALS) + self.rng.random()) / ARRIVALS
        return np.cos(angles), self._draw(ARRIVALS)

    @staticmethod
    def _sum(shifts: Array, taps: Array, cycles: float, weight: float) -> Array:
        turns = weight * ARRIVALS**-0.5 * np.exp(2j * np.pi * shifts * cycles)
        return np.tensordot(turns.astype(np.complex64), taps, axes=1)


class RecordedTaps(RecordedChannel):
    """A recording's taps, one of its blocks for each slot, with block `first` for that of use 0."""

    def __init__(self, ofdm: Ofdm, recording: TapRecording, first: int = 0) -> None:
        super().__init__(recording, first - (ofdm.lead - 1))
        self.channel = Output(np.complex64, (1, recording.taps, *recording.shape), Every(ofdm.uses))
        self._ofdm = ofdm

    def work(self) -> Array:
        (frames,) = self.chunk.axes(Every(self._ofdm.uses))
        return np.moveaxis(self._take(frames), -1, 1)[:, None]

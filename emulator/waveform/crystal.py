"""A user's one crystal, for its carrier and its sample clock, and what it does to samples."""

import numpy as np

from idlewave.blocks import Array, Block, Every, Input, Output
from idlewave.blocks.phy.ofdm import Ofdm

from .taps import interpolator


class Crystal(Block):
    """A free-running clock against the base station's. A fast one is early, and its carrier high.

    `phase` is the carrier's at each sample, and `timing` the samples by which each symbol is late.
    `clock_error` has the timing, the frequency in Hz and the phase as the next slot's data begins.

    Args:
        timing_offset: the samples by which it is late at first.
        ppm: how much too fast it runs.
        offset: Hz that the carrier is off beyond that.
        linewidth: of its Wiener phase noise, in Hz.
        steered: it takes a `Synchroniser`'s `trim` where the next slot begins.
    """

    def __init__(
        self,
        ofdm: Ofdm,
        timing_offset: float = 0.0,
        ppm: float = 0.0,
        offset: float = 0.0,
        linewidth: float = 0.0,
        *,
        steered: bool = False,
    ) -> None:
        self.timing_offset = timing_offset
        self.ppm, self.offset, self.linewidth = ppm, offset, linewidth
        rate = Every(ofdm.uses)
        if steered:
            self.trim = Input(np.float64, (2,), rate)
        self.phase = Output(np.float32, (ofdm.samples,), rate)
        self.timing = Output(np.float64, (ofdm.symbols,), rate)
        self.clock_error = Output(np.float64, (3,), rate)
        self._ofdm = ofdm

    def start(self) -> None:
        self._phase = self._drift = self._pull = 0.0

    def work(self, trim: Array | None = None) -> tuple[Array, ...]:
        (frames,) = self.chunk.axes(Every(self._ofdm.uses))
        trims = np.zeros((frames, 2)) if trim is None else trim
        return tuple(map(np.array, zip(*(self._run(*each) for each in trims), strict=True)))

    def _run(self, step: float, pull: float) -> tuple[Array, Array, Array]:
        ofdm, length = self._ofdm, self._ofdm.symbol_samples
        trimmed = np.arange(ofdm.symbols) >= ofdm.boundary
        hertz = self.ppm * 1e-6 * ofdm.carrier + np.where(trimmed, pull, self._pull)
        slip = -hertz / ofdm.carrier
        drift = self._drift + length * np.cumsum(slip) + step * trimmed
        turns = np.repeat(2 * np.pi * (hertz + self.offset) / ofdm.sample_rate, length)
        turn = turns[-1]
        if self.linewidth:
            jitter = np.sqrt(2 * np.pi * self.linewidth / ofdm.sample_rate)
            turns += jitter * self.rng.standard_normal(len(turns))
        phase = (self._phase + np.cumsum(turns)) % (2 * np.pi)
        self._phase, self._drift, self._pull = phase[-1], drift[-1], pull

        ahead = ofdm.data.start * length + (ofdm.window.start + ofdm.window.stop + 1) / 2
        late = self.timing_offset + drift[-1] + slip[-1] * ahead
        error = np.array([late, hertz[-1] + self.offset, phase[-1] + turn * ahead])
        return phase, self.timing_offset + drift - slip * length / 2, error


class Clocking(Block):
    """Send samples by a `Crystal`'s clock and on its carrier, or with `receiving`, take them so.

    A timing error is emulated up to one symbol, and stays at that if it grows further.
    """

    def __init__(self, ofdm: Ofdm, *, receiving: bool = False) -> None:
        rate = Every(ofdm.uses)
        self.samples = Input(np.complex64, (ofdm.samples, "M"), rate)
        self.phase = Input(np.float32, (ofdm.samples,), rate)
        self.timing = Input(np.float64, (ofdm.symbols,), rate)
        self.out = Output.like_input()
        self._ofdm, self._sign = ofdm, -1 if receiving else 1

    def start(self) -> None:
        self._past: Array | None = None

    def work(self, samples: Array, phase: Array, timing: Array) -> Array:
        shifted = np.array(list(map(self._shift, samples, self._sign * timing)))
        carrier = np.empty(phase.shape, np.complex64)
        carrier.real, carrier.imag = np.cos(phase), self._sign * np.sin(phase)
        return np.asarray(shifted * carrier[..., None])

    def _shift(self, frame: Array, late: Array) -> Array:
        """The next frame begins in silence, which is all that an early clock needs of it."""
        ofdm, length, reach = self._ofdm, self._ofdm.symbol_samples, 2 * self._ofdm.reach
        margin = length + reach
        past = np.zeros((margin, frame.shape[1]), frame.dtype) if self._past is None else self._past
        self._past = frame[-margin:].copy()
        if not late.any():
            return frame
        stream = np.concatenate([past, frame, np.repeat(frame[-1:], margin, axis=0)])
        whole, fractions = np.divmod(late.clip(-length, length), 1)
        firsts = margin + length * np.arange(ofdm.symbols) - whole.astype(int) - reach
        pieces = stream[firsts[:, None] + np.arange(length + 2 * reach - 1)].view(np.float32)
        weights = interpolator(ofdm, fractions, reach)[:, ::-1].astype(np.float32)
        shifted = np.zeros_like(pieces[:, :length])
        for tap, weight in enumerate(weights.T):
            shifted += weight[:, None, None] * pieces[:, tap : tap + length]
        return np.reshape(shifted.view(np.complex64), frame.shape)

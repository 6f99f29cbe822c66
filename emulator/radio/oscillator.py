"""A user's carrier, which drifts against the base station's."""

from typing import Any

import numpy as np

from idlewave.blocks import Array, Block, Input, Output


class Oscillator(Block):
    """The free-running phase in radians, from a frequency `offset` and a Wiener process.

    `offset`, `linewidth` (the full width at half power) and `symbol_rate` are in Hz. The phase's
    variance grows by 2π · linewidth / symbol_rate with each channel use.
    """

    phase = Output(np.float64)

    def __init__(self, offset: float, linewidth: float, symbol_rate: float) -> None:
        self.offset = offset
        self.linewidth = linewidth
        self.symbol_rate = symbol_rate
        self.start()

    @property
    def turn(self) -> float:
        """The radians that the offset adds with each channel use."""
        return 2 * np.pi * self.offset / self.symbol_rate

    @property
    def jitter(self) -> float:
        """The RMS of each channel use's random step."""
        return float(np.sqrt(2 * np.pi * self.linewidth / self.symbol_rate))

    def start(self) -> None:
        self._walk = 0.0

    def set_parameter(self, name: str, value: Any) -> None:
        """The phase goes on from where it is, at the new frequency."""
        before = self.turn
        super().set_parameter(name, value)
        self._walk += (before - self.turn) * self.chunk.start

    def work(self) -> Array:
        steps = self.jitter * self.rng.standard_normal(self.chunk.stop - self.chunk.start)
        walk = np.cumsum(np.r_[self._walk, steps])
        self._walk = walk[-1]
        return np.asarray(walk[:-1].reshape(self.chunk.shape) + self.turn * self.chunk.indices())


class Mixer(Block):
    """Turn a signal by the phase that its oscillator has gained since the fading block began.

    The phase up to then is on the pilots too, and so is a part of the channel that is measured.
    """

    signal = Input(np.complex64, ("M",))
    phase = Input(np.float64)
    out = Output.like_input()

    def work(self, signal: Array, phase: Array) -> Array:
        if not self.chunk.offset:
            self._measured = phase[:, :1]
        return np.asarray(
            signal * np.exp(1j * (phase - self._measured)).astype(np.complex64)[..., None]
        )

"""A modulator whose two branches differ."""

import numpy as np

from idlewave.blocks import Array, Block, Input, Output


class IqImbalance(Block):
    """The I branch is `gain` dB stronger than Q, and they are `phase` degrees off a right angle.

    Each branch takes half of each error, and the mean power stays the same.
    """

    signal = Input(np.complex64, ("M",))
    out = Output.like_input()

    def __init__(self, gain: float, phase: float) -> None:
        i = 10 ** (gain / 40) * np.exp(-0.5j * np.radians(phase))
        norm = np.hypot(abs(i), 1 / abs(i)) * np.sqrt(2)
        self.wanted, self.image = complex((i + 1 / i) / norm), complex((i - 1 / i) / norm)

    def work(self, signal: Array) -> Array:
        return np.asarray(self.wanted * signal + self.image * signal.conj())

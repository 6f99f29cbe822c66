"""A modulator that leaks its carrier."""

import numpy as np

from idlewave.blocks import Array, Block, Input, Output


class DcOffset(Block):
    """Add a constant to each antenna, alike on I and Q, at `level` dB over a unit data symbol."""

    signal = Input(np.complex64, ("M",))
    out = Output.like_input()

    def __init__(self, level: float) -> None:
        self.level = level

    def work(self, signal: Array) -> Array:
        return np.asarray(signal + np.complex64((1 + 1j) * (10 ** (self.level / 10) / 2) ** 0.5))

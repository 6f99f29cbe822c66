"""A limit on a user's power at every channel use."""

import numpy as np

from idlewave.blocks import Array, Block, Input, Output, phy
from idlewave.blocks.phy.arrays import power


class PeakLimiter(Block):
    """Keep ‖x‖² within `limit`. The computing antennas give way first, and then the data."""

    signal = Input(np.complex64, ("M",))
    word = Input(np.int32)
    out = Output.like_input()

    def __init__(self, codebook: phy.Codebook, limit: float) -> None:
        self.codebook = codebook
        self.limit = limit

    def work(self, signal: Array, word: Array) -> Array:
        idle = np.take(self.codebook.idle, self.codebook.pattern_of(word), axis=0)
        each = power(signal)
        computing, data = (np.einsum("...m,...m", each, on)[..., None] for on in (idle, ~idle))
        allowed = np.where(idle, np.maximum(self.limit - data, 0), self.limit)
        spent = np.maximum(np.where(idle, computing, data), 1e-30)
        return np.asarray(signal * np.sqrt(np.minimum(allowed / spent, 1)))

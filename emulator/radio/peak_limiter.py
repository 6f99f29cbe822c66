"""A limit on a user's power at every channel use."""

import numpy as np

from idlewave.blocks import Array, Block, Input, Output, phy
from idlewave.blocks.phy.arrays import power


class PeakLimiter(Block):
    """Keep ‖x‖² within `limit`. The computing signal gives way first, and then the data."""

    signal = Input(np.complex64, ("M",))
    word = Input(np.int32)
    out = Output.like_input()

    def __init__(self, codebook: phy.Codebook, limit: float) -> None:
        self.codebook = codebook
        self.limit = limit

    def work(self, signal: Array, word: Array) -> Array:
        if self.codebook.superposed:
            return self._limit_superposed(signal, self.codebook.vectors[word])
        idle = np.take(self.codebook.idle, self.codebook.pattern_of(word), axis=0)
        each = power(signal)
        computing, data = (np.einsum("...m,...m", each, on)[..., None] for on in (idle, ~idle))
        allowed = np.where(idle, np.maximum(self.limit - data, 0), self.limit)
        spent = np.maximum(np.where(idle, computing, data), 1e-30)
        return np.asarray(signal * np.sqrt(np.minimum(allowed / spent, 1)))

    def _limit_superposed(self, signal: Array, data: Array) -> Array:
        """v + s·r for the computing signal r = x − v, with the largest s ≤ 1 that fits."""
        computing = signal - data
        a, b = power(computing).sum(axis=-1), np.vecdot(data, computing).real
        energy = power(data).sum(axis=-1)
        root = np.sqrt(b**2 + a * np.maximum(self.limit - energy, 0))
        share = np.where(energy < self.limit, np.minimum((root - b) / np.maximum(a, 1e-30), 1), 0)
        scale = np.sqrt(np.minimum(self.limit / energy, 1))
        limited = scale[..., None] * data + share[..., None] * computing
        return np.where(power(signal).sum(axis=-1, keepdims=True) > self.limit, limited, signal)

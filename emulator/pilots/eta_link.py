"""The broadcast of η, over a link that is narrow and lossy."""

import numpy as np

from idlewave.blocks import PER_BLOCK, Array, Block, Input, Output

_RANGE_DB = 60


class EtaQuantiser(Block):
    """Round η down, which keeps the budget: to 0, or to a level in the 60 dB up to `largest`.

    With 0 there are 2^`bits` levels, evenly spaced in dB.
    """

    eta = Input(np.float32, rate=PER_BLOCK)
    out = Output.like_input()

    def __init__(self, bits: int, largest: float) -> None:
        decibels = np.linspace(-_RANGE_DB, 0, 2**bits - 1)
        self.levels = np.r_[0, largest * 10 ** (decibels / 20)].astype(np.float32)

    def work(self, eta: Array) -> Array:
        return np.asarray(self.levels[np.searchsorted(self.levels, eta, side="right") - 1])


class EtaLoss(Block):
    """With some `probability` a user misses η. It hears 0, and does not compute in that block."""

    eta = Input(np.float32, rate=PER_BLOCK)
    out = Output.like_input()

    def __init__(self, probability: float) -> None:
        self.probability = probability

    def work(self, eta: Array) -> Array:
        return np.asarray(eta * (self.rng.random(len(eta)) >= self.probability))

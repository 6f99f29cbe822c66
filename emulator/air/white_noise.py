"""Thermal noise."""

import numpy as np

from idlewave.blocks import Array, Block, Input, Output, phy


class WhiteNoise(Block):
    """Add independent CN(0, `variance`) noise to every sample."""

    samples = Input(np.complex64, None, None)
    out = Output.like_input()

    def __init__(self, variance: float) -> None:
        self.variance = variance

    def work(self, samples: Array) -> Array:
        return np.asarray(samples + phy.complex_normal(self.rng, samples.shape, self.variance))

"""Averaging η."""

import numpy as np

from ..runtime import PER_BLOCK, Array, Input
from .meter import Meter


class EtaMeter(Meter):
    """`tally.mean` is the mean of η over the fading blocks that the estimates reach."""

    eta = Input(np.float32, rate=PER_BLOCK)
    estimate = Input(np.complex64)

    def work(self, eta: Array, estimate: Array) -> None:
        if not self.chunk.offset:
            self.count(eta[:, None], trials=1)

"""Averaging η."""

import numpy as np

from .meter import Meter
from .runtime import PER_BLOCK, Array, Input


class EtaMeter(Meter):
    """`tally.mean` is the mean of η over the fading blocks."""

    eta = Input(np.float32, rate=PER_BLOCK)

    def work(self, eta: Array) -> None:
        self.count(eta[:, None], trials=1)

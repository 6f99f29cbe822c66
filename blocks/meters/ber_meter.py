"""Counting bit errors."""

import numpy as np

from ..runtime import Array, Input
from .meter import Meter


class BerMeter(Meter):
    """Compare each user's bits with the decided ones. `tally.mean` is the bit error rate."""

    sent = Input(np.uint8, ("U", "B"), gather=True)
    decided = Input(np.uint8, ("U", "B"))
    fraction = True

    def work(self, sent: Array, decided: Array) -> None:
        self.count((sent != decided).sum(axis=(2, 3)), trials=sent[0, 0].size)

"""Scoring the function estimate."""

import numpy as np

from .meter import Meter
from .runtime import Array, Input


class NmseMeter(Meter):
    """Compare the sum of the users' values with its estimate. `tally.mean` is E|f − f̂|² / U.

    That is the paper's NMSE, for independent values of unit variance.
    """

    values = Input(np.complex64, ("U",), gather=True)
    estimate = Input(np.complex64)

    def work(self, values: Array, estimate: Array) -> None:
        error = np.abs(values.sum(axis=-1, dtype=complex) - estimate) ** 2
        if not np.isfinite(error).all():
            raise ValueError("a value or the estimate is NaN or infinite")
        self.count(error / values.shape[-1], trials=1)

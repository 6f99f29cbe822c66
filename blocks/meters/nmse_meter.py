"""Scoring the function estimate."""

import numpy as np

from ..runtime import Array, Input
from .meter import Meter


class NmseMeter(Meter):
    """Compare the sum f of the users' values with its estimate. `tally.mean` is the NMSE.

    That is E|f − f̂|² / `power`. The default for E|f|² is U, as for independent unit values.
    """

    values = Input(np.complex64, ("U",), gather=True)
    estimate = Input(np.complex64)

    def __init__(self, *, conditional: bool = False, power: float | None = None) -> None:
        super().__init__(conditional=conditional)
        self.power = power

    def work(self, values: Array, estimate: Array) -> None:
        error = np.abs(values.sum(axis=-1, dtype=complex) - estimate) ** 2
        if not np.isfinite(error).all():
            raise ValueError("a value or the estimate is NaN or infinite")
        self.count(error / (self.power or values.shape[-1]), trials=1)

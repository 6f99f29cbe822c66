"""A user's receive and transmit chains, which are not quite alike."""

import numpy as np

from idlewave.blocks import PER_BLOCK, Array, Block, Input, Output


class CalibrationError(Block):
    """Give each antenna of a user's channel a Gaussian error of `gain` dB and `phase` degrees RMS.

    The errors are drawn for each fading block, so that a run averages over radios.
    """

    csi = Input(np.complex64, ("N", "M"), rate=PER_BLOCK)
    out = Output.like_input()

    def __init__(self, gain: float, phase: float) -> None:
        self.spread = np.array([gain * np.log(10) / 20, 1j * np.radians(phase)])

    def work(self, csi: Array) -> Array:
        errors = self.rng.standard_normal((len(csi), 1, csi.shape[2], 2)) @ self.spread
        return np.asarray(csi * np.exp(errors).astype(np.complex64))

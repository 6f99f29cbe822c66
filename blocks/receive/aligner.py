"""The base station's choice of η."""

import numpy as np

from .. import phy
from ..runtime import PER_BLOCK, Array, Block, Input, Output


class Aligner(Block):
    """η = min_u η_u: the largest amplitude that every user reaches within the `budget` Ec.

    `csi_error` is the variance of each entry's error, if `csi` is an estimate. A user whose
    estimate holds nothing more sets no limit, like one whose channel is known to be all zero.
    """

    csi = Input(np.complex64, ("U", "N", "M"), rate=PER_BLOCK)
    combiner = Input(np.complex64, ("N",), rate=PER_BLOCK)
    eta = Output(np.float32, rate=PER_BLOCK)

    def __init__(self, codebook: phy.Codebook, budget: float, *, csi_error: float = 0.0) -> None:
        self.codebook = codebook
        self.budget = budget
        self.csi_error = csi_error
        self.sizes = {"M": codebook.antennas}

    def work(self, csi: Array, combiner: Array) -> Array:
        csi = phy.without_silent_users(csi, self.csi_error)
        return phy.common_amplitude(self.codebook, csi, combiner, self.budget)

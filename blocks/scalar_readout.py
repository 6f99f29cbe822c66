"""The paper's estimate of the function."""

import numpy as np

from . import phy
from .runtime import PER_BLOCK, Array, Block, Input, Output


class ScalarReadout(Block):
    """Estimate Σ c_u: cancel the data softly, project on the combiner, and weight by LMMSE."""

    received = Input(np.complex64, ("N",))
    posterior = Input(np.float32, ("U", "words"))
    csi = Input(np.complex64, ("U", "N", "M"), rate=PER_BLOCK)
    combiner = Input(np.complex64, ("N",), rate=PER_BLOCK)
    eta = Input(np.float32, rate=PER_BLOCK)
    estimate = Output(np.complex64)

    def __init__(self, codebook: phy.Codebook, noise_variance: float) -> None:
        self.codebook = codebook
        self.noise_variance = noise_variance
        self.sizes = {"M": codebook.antennas, "words": codebook.size}

    def work(
        self, received: Array, posterior: Array, csi: Array, combiner: Array, eta: Array
    ) -> Array:
        return phy.scalar_readout(
            self.codebook, received, posterior, csi, combiner, eta, self.noise_variance
        )

"""The paper's detector."""

import numpy as np

from . import phy
from .runtime import PER_BLOCK, Array, Block, Input, Output


class VgabpDetector(Block):
    """Each user's probability of each word, by vector Gaussian belief propagation."""

    received = Input(np.complex64, ("N",))
    csi = Input(np.complex64, ("U", "N", "M"), rate=PER_BLOCK)
    noise = Input(np.float32, ("N",), rate=PER_BLOCK)
    posterior = Output(np.float32, ("U", "words"))

    def __init__(
        self,
        codebook: phy.Codebook,
        *,
        iterations: int = 30,
        damping: float = 0.5,
        tolerance: float = 0.0,
    ) -> None:
        self.codebook = codebook
        self.iterations = iterations
        self.damping = damping
        self.tolerance = tolerance
        self.sizes = {"M": codebook.antennas, "words": codebook.size}

    def work(self, received: Array, csi: Array, noise: Array) -> Array:
        return phy.vgabp(
            self.codebook,
            received,
            csi,
            noise,
            iterations=self.iterations,
            damping=self.damping,
            tolerance=self.tolerance,
            threads=self.context.threads,
        )

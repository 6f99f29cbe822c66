"""The paper's detector."""

import numpy as np

from . import phy
from .detector import Detector
from .runtime import PER_BLOCK, Array, Input


class VgabpDetector(Detector):
    """Each user's probability of each word, by vector Gaussian belief propagation."""

    noise = Input(np.float32, ("N",), rate=PER_BLOCK)

    def __init__(
        self,
        codebook: phy.Codebook,
        *,
        iterations: int = 30,
        damping: float = 0.5,
        tolerance: float = 0.0,
    ) -> None:
        super().__init__(codebook)
        self.iterations = iterations
        self.damping = damping
        self.tolerance = tolerance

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

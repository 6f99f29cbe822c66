"""The paper's detector."""

import numpy as np

from .. import phy
from ..runtime import PER_BLOCK, Array, Input
from .detector import Detector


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
        scaling: float = 1.0,
    ) -> None:
        super().__init__(codebook)
        self.iterations = iterations
        self.damping = damping
        self.tolerance = tolerance
        self.scaling = scaling

    def start(self) -> None:
        # Loads the kernel while the first frames are still on their way.
        channel = np.zeros((1, 1, 1, self.codebook.antennas))
        phy.vgabp(self.codebook, np.zeros((1, 0, 1)), channel, np.ones((1, 1)))

    def work(self, received: Array, csi: Array, noise: Array, prior: Array | None = None) -> Array:
        return phy.vgabp(
            self.codebook,
            received,
            csi,
            noise,
            prior=prior,
            iterations=self.iterations,
            damping=self.damping,
            tolerance=self.tolerance,
            scaling=self.scaling,
            threads=self.context.threads,
        )

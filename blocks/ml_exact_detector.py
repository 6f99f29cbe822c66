"""Maximum likelihood with no approximation."""

import numpy as np

from . import phy
from .detector import Detector
from .runtime import PER_BLOCK, Array, Input


class MlExactDetector(Detector):
    """Search all users' words together, each hypothesis with its own interference covariance."""

    combiner = Input(np.complex64, ("N",), rate=PER_BLOCK)
    eta = Input(np.float32, rate=PER_BLOCK)

    def __init__(self, codebook: phy.Codebook, noise_variance: float) -> None:
        super().__init__(codebook)
        self.noise_variance = noise_variance

    def work(self, received: Array, csi: Array, combiner: Array, eta: Array) -> Array:
        weights = phy.precoders(self.codebook, csi, combiner[:, None], eta[:, None])
        return phy.ml_exact(
            self.codebook, received, csi, weights, self.noise_variance, threads=self.context.threads
        )

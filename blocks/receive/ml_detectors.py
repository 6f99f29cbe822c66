"""Maximum likelihood, under VGaBP's own noise model or with no approximation."""

import numpy as np

from .. import phy
from ..runtime import PER_BLOCK, Array, Input
from .detector import Detector, ExactNoiseDetector


class MlSgaDetector(Detector):
    """Search all users' words together, with the effective noise taken as independent."""

    noise = Input(np.float32, ("N",), rate=PER_BLOCK)

    def work(self, received: Array, csi: Array, noise: Array, prior: Array | None = None) -> Array:
        return phy.ml_sga(
            self.codebook, received, csi, noise, prior=prior, threads=self.context.threads
        )


class MlExactDetector(ExactNoiseDetector):
    """Search all users' words together, each hypothesis with its own interference covariance."""

    def work(
        self, received: Array, csi: Array, combiner: Array, eta: Array, prior: Array | None = None
    ) -> Array:
        weights = self._precoders(csi, combiner, eta)
        return phy.ml_exact(
            self.codebook,
            received,
            csi,
            weights,
            self.noise_variance,
            prior=prior,
            threads=self.context.threads,
        )

"""Maximum likelihood with no approximation."""

from . import phy
from .detector import ExactNoiseDetector
from .runtime import Array


class MlExactDetector(ExactNoiseDetector):
    """Search all users' words together, each hypothesis with its own interference covariance."""

    def work(self, received: Array, csi: Array, combiner: Array, eta: Array) -> Array:
        weights = self._precoders(csi, combiner, eta)
        return phy.ml_exact(
            self.codebook, received, csi, weights, self.noise_variance, threads=self.context.threads
        )

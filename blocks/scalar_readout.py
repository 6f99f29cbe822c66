"""The paper's estimate of the function."""

from . import phy
from .readout import Readout
from .runtime import Array


class ScalarReadout(Readout):
    """Estimate Σ c_u: cancel the data softly, project on the combiner, and weight by LMMSE."""

    def work(
        self, received: Array, posterior: Array, csi: Array, combiner: Array, eta: Array
    ) -> Array:
        return phy.scalar_readout(
            self.codebook,
            received,
            posterior,
            csi,
            combiner,
            eta,
            self.noise_variance,
            unbiased=self.unbiased,
            participation=self.participation,
        )

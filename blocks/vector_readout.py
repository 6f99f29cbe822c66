"""An estimate of the function from all antennas."""

from . import phy
from .readout import Readout
from .runtime import Array


class VectorReadout(Readout):
    """Estimate Σ c_u by LMMSE over all N antennas, with the detector's doubt counted as noise."""

    _precoders = staticmethod(phy.precoders)

    def work(
        self, received: Array, posterior: Array, csi: Array, combiner: Array, eta: Array
    ) -> Array:
        weights = self._precoders(self.codebook, csi, combiner[:, None], eta[:, None])
        return phy.vector_readout(
            self.codebook,
            received,
            posterior,
            csi,
            weights,
            self.noise_variance,
            unbiased=self.unbiased,
            participation=self.participation,
        )

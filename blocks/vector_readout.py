"""An estimate of the function from all antennas."""

from . import phy
from .readout import Readout
from .runtime import Array


class VectorReadout(Readout):
    """Estimate Σ c_u by LMMSE over all N antennas, for aligned or for `blind` transmitters."""

    def __init__(
        self,
        codebook: phy.Codebook,
        noise_variance: float,
        *,
        unbiased: bool = False,
        blind: bool = False,
    ) -> None:
        super().__init__(codebook, noise_variance, unbiased=unbiased)
        self.blind = blind

    def work(
        self, received: Array, posterior: Array, csi: Array, combiner: Array, eta: Array
    ) -> Array:
        precoders = phy.blind_precoders if self.blind else phy.precoders
        weights = precoders(self.codebook, csi, combiner[:, None], eta[:, None])
        return phy.vector_readout(
            self.codebook,
            received,
            posterior,
            csi,
            weights,
            self.noise_variance,
            unbiased=self.unbiased,
        )

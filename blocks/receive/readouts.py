"""Estimating the function from what the data leaves."""

import numpy as np

from .. import phy
from ..runtime import PER_BLOCK, Array, Block, Input, Output


class Readout(Block):
    """From y and the detector's posterior to an estimate of Σ c_u. A subclass adds `work`.

    An `unbiased` estimate does not shrink towards 0. `participation` is the probability that a user
    has heard η, and so computes.
    """

    received = Input(np.complex64, ("N",))
    posterior = Input(np.float32, ("U", "words"))
    csi = Input(np.complex64, ("U", "N", "M"), rate=PER_BLOCK)
    combiner = Input(np.complex64, ("N",), rate=PER_BLOCK)
    eta = Input(np.float32, rate=PER_BLOCK)
    estimate = Output(np.complex64)

    def __init__(
        self,
        codebook: phy.Codebook,
        noise_variance: float,
        *,
        unbiased: bool = False,
        participation: float = 1.0,
    ) -> None:
        self.unbiased = unbiased
        self.participation = participation
        self.codebook = codebook
        self.noise_variance = noise_variance
        self.sizes = {"M": codebook.antennas, "words": codebook.size}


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


class BlindReadout(VectorReadout):
    """LMMSE over all antennas, for users that send through a `BlindPrecoder`."""

    _precoders = staticmethod(phy.blind_precoders)

"""The noise that the detector reckons with."""

import numpy as np

from .. import phy
from ..runtime import PER_BLOCK, Array, Block, Input, Output


class EffectiveNoise(Block):
    """The variance of computing interference plus noise at each antenna: diag Σ E[b bᴴ] + σ².

    `participation` is the probability that a user has heard η, and so computes. With `blind`,
    the users have a `BlindPrecoder`.
    """

    csi = Input(np.complex64, ("U", "N", "M"), rate=PER_BLOCK)
    combiner = Input(np.complex64, ("N",), rate=PER_BLOCK)
    eta = Input(np.float32, rate=PER_BLOCK)
    noise = Output(np.float32, ("N",), rate=PER_BLOCK)

    def __init__(
        self,
        codebook: phy.Codebook,
        noise_variance: float,
        *,
        participation: float = 1.0,
        blind: bool = False,
    ) -> None:
        self._blind = blind
        self.participation = participation
        self.codebook = codebook
        self.noise_variance = noise_variance
        self.sizes = {"M": codebook.antennas}

    def work(self, csi: Array, combiner: Array, eta: Array) -> Array:
        amplitude = self.participation**0.5 * eta
        return phy.effective_noise(
            self.codebook, csi, combiner, amplitude, self.noise_variance, blind=self._blind
        )

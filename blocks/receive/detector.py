"""What the detectors share."""

import numpy as np

from .. import phy
from ..runtime import PER_BLOCK, Array, Block, Input, Output


class Detector(Block):
    """From y and the channels to each user's probability of each word.

    A subclass adds any further inputs that it needs, and `work`. If that has an optional argument
    `prior`, for each word's log-probability (blocks, uses, U, words), a `Decoder` can detect again.
    """

    received = Input(np.complex64, ("N",))
    csi = Input(np.complex64, ("U", "N", "M"), rate=PER_BLOCK)
    posterior = Output(np.float32, ("U", "words"))

    def __init__(self, codebook: phy.Codebook) -> None:
        self.codebook = codebook
        self.sizes = {"M": codebook.antennas, "words": codebook.size}


class ExactNoiseDetector(Detector):
    """A detector that works out each pattern's computing signal, as the users do.

    `participation` is the probability that a user has heard η, and so computes. With `blind`,
    the users have a `BlindPrecoder`.
    """

    combiner = Input(np.complex64, ("N",), rate=PER_BLOCK)
    eta = Input(np.float32, rate=PER_BLOCK)

    def __init__(
        self,
        codebook: phy.Codebook,
        noise_variance: float,
        *,
        participation: float = 1.0,
        blind: bool = False,
    ) -> None:
        super().__init__(codebook)
        self.noise_variance = noise_variance
        self.participation = participation
        self._blind = blind

    def _precoders(self, csi: Array, combiner: Array, eta: Array) -> Array:
        amplitude = self.participation**0.5 * eta[:, None]
        precoders = phy.blind_precoders if self._blind else phy.precoders
        return precoders(self.codebook, csi, combiner[:, None], amplitude)

"""What the readouts share."""

import numpy as np

from . import phy
from .runtime import PER_BLOCK, Block, Input, Output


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

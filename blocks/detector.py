"""What the detectors share."""

import numpy as np

from . import phy
from .runtime import PER_BLOCK, Block, Input, Output


class Detector(Block):
    """From y and the channels to each user's probability of each word.

    A subclass adds any further inputs that it needs, and `work`.
    """

    received = Input(np.complex64, ("N",))
    csi = Input(np.complex64, ("U", "N", "M"), rate=PER_BLOCK)
    posterior = Output(np.float32, ("U", "words"))

    def __init__(self, codebook: phy.Codebook) -> None:
        self.codebook = codebook
        self.sizes = {"M": codebook.antennas, "words": codebook.size}

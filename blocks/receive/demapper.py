"""From posteriors to decided bits."""

import numpy as np

from .. import phy
from ..runtime import Array, Block, Input, Output


class Demapper(Block):
    """Decide on each user's most probable word, and give its bits."""

    posterior = Input(np.float32, ("U", "words"))
    bits = Output(np.uint8, ("U", "B"))

    def __init__(self, codebook: phy.Codebook) -> None:
        self.codebook = codebook
        self.sizes = {"B": codebook.bits, "words": codebook.size}

    def work(self, posterior: Array) -> Array:
        if not np.isfinite(posterior.sum()):
            raise ValueError("the detector's posterior holds NaN or infinity")
        return self.codebook.to_bits(posterior.argmax(axis=-1))

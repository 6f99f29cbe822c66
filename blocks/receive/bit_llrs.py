"""Soft bits, for an outer decoder."""

import numpy as np

from .. import phy
from ..runtime import Array, Block, Input, Output


class BitLlrs(Block):
    """ln P(bit = 0) / P(bit = 1) for each user's bits, between about −41 and 41."""

    posterior = Input(np.float32, ("U", "words"))
    llrs = Output(np.float32, ("U", "B"))

    def __init__(self, codebook: phy.Codebook) -> None:
        self.codebook = codebook
        self.sizes = {"B": codebook.bits, "words": codebook.size}

    def work(self, posterior: Array) -> Array:
        return phy.bit_llrs(self.codebook, posterior)

"""Soft bits, for an outer decoder."""

import numpy as np

from .. import phy
from ..runtime import Array, Block, Input, Output

_FLOOR = 1e-18


class BitLlrs(Block):
    """ln P(bit = 0) / P(bit = 1) for each user's bits, between about −41 and 41."""

    posterior = Input(np.float32, ("U", "words"))
    llrs = Output(np.float32, ("U", "B"))

    def __init__(self, codebook: phy.Codebook) -> None:
        self.ones = codebook.to_bits(np.arange(codebook.size)).astype(np.float32)
        self.sizes = {"B": codebook.bits, "words": codebook.size}

    def work(self, posterior: Array) -> Array:
        zero, one = (np.maximum(posterior @ mask, _FLOOR) for mask in (1 - self.ones, self.ones))
        return np.asarray(np.log(zero / one))

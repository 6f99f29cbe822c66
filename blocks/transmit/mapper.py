"""From bits to a word of the codebook."""

import numpy as np

from .. import phy
from ..runtime import Array, Block, Input, Output


class Mapper(Block):
    """Read a user's B bits, most significant first, as the number of a word."""

    bits = Input(np.uint8, ("B",))
    word = Output(np.int32)

    def __init__(self, codebook: phy.Codebook) -> None:
        self.codebook = codebook
        self.sizes = {"B": codebook.bits}

    def work(self, bits: Array) -> Array:
        if bits.max() > 1:
            raise ValueError(f"bits must be 0 or 1, but one is {bits.max()}")
        return self.codebook.to_words(bits).astype(np.int32)

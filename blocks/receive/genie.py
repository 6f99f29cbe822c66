"""A receiver that is told the answer."""

import numpy as np

from .. import phy
from ..runtime import Array, Block, Input, Output


class Genie(Block):
    """The posterior that is certain of the words that were sent. For baselines only."""

    words = Input(np.int32, ("U",), gather=True)
    posterior = Output(np.float32, ("U", "words"))

    def __init__(self, codebook: phy.Codebook) -> None:
        self.sizes = {"words": codebook.size}

    def work(self, words: Array) -> Array:
        return np.asarray(words[..., None] == np.arange(self.sizes["words"]))

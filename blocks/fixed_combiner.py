"""The paper's combiner, which everyone knows without being told."""

import numpy as np

from . import phy
from .runtime import PER_BLOCK, Array, Block, Output


class FixedCombiner(Block):
    """a = 1/√N on each of N `antennas`, in every fading block."""

    combiner = Output(np.complex64, ("N",), rate=PER_BLOCK)

    def __init__(self, antennas: int) -> None:
        self.sizes = {"N": antennas}

    def work(self) -> Array:
        return np.tile(phy.fixed_combiner(self.sizes["N"]), (self.chunk.blocks, 1))

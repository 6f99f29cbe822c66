"""The direction that the users align to: the paper's fixed one, or one that gains the array."""

import numpy as np

from .. import phy
from ..runtime import PER_BLOCK, Array, Block, Input, Output


class FixedCombiner(Block):
    """a = 1/√N on each of N `antennas`, in every fading block."""

    combiner = Output(np.complex64, ("N",), rate=PER_BLOCK)

    def __init__(self, antennas: int) -> None:
        self.sizes = {"N": antennas}

    def work(self) -> Array:
        return np.tile(phy.fixed_combiner(self.sizes["N"]), (self.chunk.blocks, 1))


class SteeredCombiner(Block):
    """For each fading block, a unit vector that gives a higher η than the fixed one, if any.

    With `csi_error`, it leaves out the same users as the `Aligner`.
    """

    csi = Input(np.complex64, ("U", "N", "M"), rate=PER_BLOCK)
    combiner = Output(np.complex64, ("N",), rate=PER_BLOCK)

    def __init__(self, codebook: phy.Codebook, *, csi_error: float = 0.0) -> None:
        self.codebook = codebook
        self.csi_error = csi_error
        self.sizes = {"M": codebook.antennas}

    def work(self, csi: Array) -> Array:
        csi = phy.without_silent_users(csi, self.csi_error)
        return phy.steered_combiner(self.codebook, csi, threads=self.context.threads)

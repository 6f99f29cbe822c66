"""Random computing symbols."""

import numpy as np

from .. import phy
from ..runtime import Array, Block, Output


class ValueSource(Block):
    """A computing symbol c ~ CN(0, 1) for each channel use."""

    value = Output(np.complex64)

    def work(self) -> Array:
        return phy.complex_normal(self.rng, self.chunk.shape)

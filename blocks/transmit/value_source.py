"""Random computing symbols."""

import numpy as np

from .. import phy
from ..runtime import Array, Block, Output

_LEAST_DRAWS = 256  # They take little longer than one does.


class ValueSource(Block):
    """A computing symbol c ~ CN(0, 1) for each channel use."""

    value = Output(np.complex64)
    _stock: Array = np.zeros(0, np.complex64)

    def start(self) -> None:
        self._stock = self._stock[:0]

    def work(self) -> Array:
        count = self.chunk.blocks * self.chunk.uses
        if len(self._stock) < count:
            fresh = phy.complex_normal(self.rng, (max(count - len(self._stock), _LEAST_DRAWS),))
            self._stock = np.concatenate([self._stock, fresh])
        values, self._stock = self._stock[:count], self._stock[count:]
        return values.reshape(self.chunk.shape)

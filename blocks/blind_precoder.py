"""The transmitter of the blind baseline."""

from . import phy
from .precoder import Precoder
from .runtime import Array


class BlindPrecoder(Precoder):
    """Give each idle antenna the same real weight, at the power that aligning would take."""

    def work(self, word: Array, value: Array, csi: Array, combiner: Array, eta: Array) -> Array:
        weights = phy.blind_precoders(self.codebook, csi, combiner, eta)
        return phy.transmit(self.codebook, word, value, weights)

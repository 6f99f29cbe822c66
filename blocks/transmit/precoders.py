"""A user's transmitter, and that of the blind baseline."""

import numpy as np

from .. import phy
from ..runtime import PER_BLOCK, Array, Block, Input, Output


class Precoder(Block):
    """Send a word on the active antennas and align a value on the idle ones: x = v + η g c/‖g‖²."""

    word = Input(np.int32)
    value = Input(np.complex64)
    csi = Input(np.complex64, ("N", "M"), rate=PER_BLOCK)
    combiner = Input(np.complex64, ("N",), rate=PER_BLOCK)
    eta = Input(np.float32, rate=PER_BLOCK)
    signal = Output(np.complex64, ("M",))

    def __init__(self, codebook: phy.Codebook) -> None:
        self.codebook = codebook
        self.sizes = {"M": codebook.antennas}

    def work(self, word: Array, value: Array, csi: Array, combiner: Array, eta: Array) -> Array:
        weights = phy.precoders(self.codebook, csi, combiner, eta)
        return phy.transmit(self.codebook, word, value, weights)


class BlindPrecoder(Precoder):
    """Give each idle antenna the same real weight, at the power that aligning would take."""

    def work(self, word: Array, value: Array, csi: Array, combiner: Array, eta: Array) -> Array:
        weights = phy.blind_precoders(self.codebook, csi, combiner, eta)
        return phy.transmit(self.codebook, word, value, weights)

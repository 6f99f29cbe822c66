"""A user's transmitter, and that of the blind baseline."""

import numpy as np

from .. import phy
from ..phy.alignment import over_error
from ..runtime import PER_BLOCK, Array, Block, Input, Output

_MOST_OVERREACH = 1.5


class Precoder(Block):
    """Send a word on the active antennas and align a value on the idle ones: x = v + η g c/‖g‖².

    `csi_error` is the variance of the error in `csi`. A user whose estimate holds nothing else, and
    who would need far more than the `budget` Ec to reach η, was left out of η: it sends data only.
    """

    word = Input(np.int32)
    value = Input(np.complex64)
    csi = Input(np.complex64, ("N", "M"), rate=PER_BLOCK)
    combiner = Input(np.complex64, ("N",), rate=PER_BLOCK)
    eta = Input(np.float32, rate=PER_BLOCK)
    signal = Output(np.complex64, ("M",))
    csi_error = budget = 0.0
    _precoders = staticmethod(phy.precoders)
    _held: tuple[object, Array] | None = None

    def __init__(
        self, codebook: phy.Codebook, *, csi_error: float = 0.0, budget: float = 0.0
    ) -> None:
        self.codebook = codebook
        self.csi_error = csi_error
        self.budget = budget
        self.sizes = {"M": codebook.antennas}

    def work(self, word: Array, value: Array, csi: Array, combiner: Array, eta: Array) -> Array:
        # A fading block that comes in several chunks needs its precoders worked out only once.
        key = self.chunk.first_block, len(csi), self.codebook, self.csi_error, self.budget
        if not (self.chunk.offset and self._held and self._held[0] == key):
            aim = self._aim(csi, combiner, eta)
            self._held = key, self._precoders(self.codebook, csi, combiner, aim)
        return phy.transmit(self.codebook, word, value, self._held[1])

    def _aim(self, csi: Array, combiner: Array, eta: Array) -> Array:
        if not self.csi_error:
            return eta
        reach = phy.amplitude_limits(self.codebook, csi, combiner, self.budget)
        unheard = over_error(csi, self.csi_error)[:, 0, 0] <= 1
        return np.where(unheard & (eta > _MOST_OVERREACH * reach), 0, eta)


class BlindPrecoder(Precoder):
    """Give each idle antenna the same real weight, at the power that aligning would take."""

    _precoders = staticmethod(phy.blind_precoders)

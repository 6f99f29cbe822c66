"""Channel estimates from the pilots, by least squares."""

import numpy as np

from idlewave.blocks import PER_BLOCK, Array, Block, Input, Output


def _correlate(pilots: Array, energy: float) -> Array:
    """Match what was heard with each antenna's pilot, a row of the DFT matrix."""
    return np.asarray(np.fft.ifft(pilots, norm="ortho") / energy**0.5)


class UplinkEstimator(Block):
    """Everyone's channel by least squares. Each entry's error has the variance σ² / `energy`."""

    pilots = Input(np.complex64, ("N", "length"), rate=PER_BLOCK)
    csi = Output(np.complex64, ("U", "N", "M"), rate=PER_BLOCK)

    def __init__(self, energy: float, users: int, user_antennas: int) -> None:
        self.energy = energy
        self.sizes = {"U": users, "M": user_antennas, "length": users * user_antennas}

    def work(self, pilots: Array) -> Array:
        columns = _correlate(pilots, self.energy)
        return columns.reshape(*pilots.shape[:2], self.sizes["U"], -1).swapaxes(1, 2)


class DownlinkEstimator(Block):
    """A user's own channel by least squares, taking the downlink for the uplink."""

    pilots = Input(np.complex64, ("M", "N"), rate=PER_BLOCK)
    csi = Output(np.complex64, ("N", "M"), rate=PER_BLOCK)

    def __init__(self, energy: float) -> None:
        self.energy = energy

    def work(self, pilots: Array) -> Array:
        return _correlate(pilots, self.energy).mT

"""From a user's channel uses to its antennas' samples."""

import numpy as np

from ..phy.ofdm import Ofdm
from ..runtime import Array, Block, Every, Input, Output


class Modulator(Block):
    """Put a slot's `signal` on the subcarriers, and the pilots of these `antennas` after it.

    `antennas` counts over all users, and `pilot_power` is that of each. A last slot that the signal
    does not fill gets random picks of its frames, so that the radios meet the usual load.
    """

    signal = Input(np.complex64, ("M",))

    def __init__(self, ofdm: Ofdm, antennas: range, pilot_power: float) -> None:
        self.pilot_power = pilot_power
        self.samples = Output(np.complex64, (ofdm.samples, "M"), Every(ofdm.uses))
        self._ofdm, self._antennas = ofdm, antennas

    def start(self) -> None:
        if self._ofdm.sounded:
            self._pilots = self._ofdm.modulate(self._ofdm.pilot_grid(np.array(self._antennas)))

    def work(self, signal: Array) -> Array:
        ofdm, size = self._ofdm, signal.shape[-1]
        if self.chunk.padding:
            signal = self._filled(signal.reshape(-1, size))
        grid = signal.reshape(-1, ofdm.subcarriers, ofdm.data_symbols, size).swapaxes(1, 2)
        samples = np.zeros((len(grid), ofdm.samples, size), np.complex64)
        ofdm.by_symbol(samples)[:, ofdm.data] = ofdm.modulate(grid)
        if ofdm.sounded:
            ofdm.by_symbol(samples)[:, ofdm.pilots] = self.pilot_power**0.5 * self._pilots
        return samples

    def _filled(self, frames: Array) -> Array:
        missing = self.chunk.padding
        turns = np.exp(2j * np.pi * self.rng.random((missing, 1))).astype(np.complex64)
        again = self.rng.choice(frames[-self._ofdm.uses : -missing], missing)
        return np.concatenate([frames[:-missing], turns * again])

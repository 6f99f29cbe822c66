"""From the base station's samples to channel uses and channels, and its beacon."""

import numpy as np

from ..phy.ofdm import Ofdm
from ..runtime import Array, Block, Every, Input, Output


class Demodulator(Block):
    """y at each data symbol, one subcarrier after the other."""

    received = Output(np.complex64, ("N",))

    def __init__(self, ofdm: Ofdm) -> None:
        self.samples = Input(np.complex64, (ofdm.samples, "N"), Every(ofdm.uses))
        self._ofdm = ofdm

    def work(self, samples: Array) -> Array:
        ofdm = self._ofdm
        grid = ofdm.demodulate(ofdm.by_symbol(samples)[:, ofdm.data])
        return grid.swapaxes(1, 2).reshape(*self.chunk.shape, -1)


class PilotEstimator(Block):
    """Everyone's channel on each subcarrier of the next slot. `pilot_power` is each antenna's."""

    def __init__(self, ofdm: Ofdm, users: int, pilot_power: float) -> None:
        self.pilot_power = pilot_power
        self.samples = Input(np.complex64, (ofdm.samples, "N"), Every(ofdm.uses))
        self.channel = Output(np.complex64, (ofdm.subcarriers, "U", "N", "M"), Every(ofdm.uses))
        self.sizes = {"U": users, "M": ofdm.sounded // users}
        self._ofdm = ofdm

    def work(self, samples: Array) -> Array:
        ofdm = self._ofdm
        heard = ofdm.demodulate(ofdm.by_symbol(samples)[:, ofdm.pilots])
        columns = ofdm.estimate(heard * self.pilot_power**-0.5)
        return columns.reshape(*columns.shape[:3], *self.sizes.values()).swapaxes(2, 3)


class Beacon(Block):
    """The base station's samples, at a total `power`. All its antennas send the same."""

    def __init__(self, ofdm: Ofdm, power: float) -> None:
        self.power = power
        self.beacon = Output(np.complex64, (ofdm.samples, 1), Every(ofdm.uses))
        self._ofdm = ofdm

    def work(self) -> Array:
        ofdm = self._ofdm
        samples = np.zeros((*self.chunk.axes(Every(ofdm.uses)), ofdm.samples, 1), np.complex64)
        sent = ofdm.modulate(self.power**0.5 * ofdm.beacon_grid()[..., None])
        ofdm.by_symbol(samples)[:, ofdm.beacon_symbols] = sent
        return samples

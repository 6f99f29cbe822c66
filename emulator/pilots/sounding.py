"""Measuring channels with orthogonal pilots.

Each sending antenna has a row of the DFT matrix as its pilot, with a total `energy`. Uplink pilots
come from all U·M user antennas, and downlink pilots from the base station's N. They are taken to
pass in no time at the start of a fading block, through ideal transmitters.
"""

import numpy as np

from idlewave.blocks import PER_BLOCK, Array, Block, Input, Output, phy


class _Sounding(Block):
    def __init__(self, energy: float, noise_variance: float) -> None:
        self.energy = energy
        self.noise_variance = noise_variance

    def _heard(self, channel: Array) -> Array:
        """What arrives over channels (blocks, receiving antennas, sending antennas)."""
        # The product with the DFT matrix, which for many antennas would not fit in memory.
        arriving = self.energy**0.5 * np.fft.fft(channel, norm="ortho")
        arriving += phy.complex_normal(self.rng, arriving.shape, self.noise_variance)
        return np.ascontiguousarray(arriving)


class UplinkPilots(_Sounding):
    """What the base station's antennas hear of the users' pilots, in `length` = U·M uses."""

    channel = Input(np.complex64, ("U", "N", "M"), rate=PER_BLOCK)
    pilots = Output(np.complex64, ("N", "length"), rate=PER_BLOCK)

    def __init__(self, energy: float, noise_variance: float, length: int) -> None:
        super().__init__(energy, noise_variance)
        self.sizes = {"length": length}

    def work(self, channel: Array) -> Array:
        return self._heard(channel.swapaxes(1, 2).reshape(len(channel), channel.shape[2], -1))


class DownlinkPilots(_Sounding):
    """What one user's antennas hear of the base station's pilots."""

    channel = Input(np.complex64, ("N", "M"), rate=PER_BLOCK)
    pilots = Output(np.complex64, ("M", "N"), rate=PER_BLOCK)

    def work(self, channel: Array) -> Array:
        return self._heard(channel.mT)

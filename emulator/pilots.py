"""Measuring channels with orthogonal pilots.

Each sending antenna has a row of the DFT matrix as its pilot, with a total `energy`. Uplink pilots
come from all U·M user antennas, and downlink pilots from the base station's N. They are taken to
pass in no time at the start of a fading block, through ideal transmitters.
"""

import functools

import numpy as np

from idlewave.blocks import PER_BLOCK, Array, Block, Input, Output, phy


@functools.cache
def _sequences(length: int) -> Array:
    return np.fft.fft(np.eye(length), norm="ortho").astype(np.complex64)


class _Sounding(Block):
    def __init__(self, energy: float, noise_variance: float) -> None:
        self.energy = energy
        self.noise_variance = noise_variance

    def _heard(self, channel: Array) -> Array:
        """What arrives over channels (blocks, receiving antennas, sending antennas)."""
        length = channel.shape[-1]
        arriving = channel.reshape(-1, length) @ (self.energy**0.5 * _sequences(length))
        arriving += phy.complex_normal(self.rng, arriving.shape, self.noise_variance)
        return np.asarray(arriving.reshape(channel.shape))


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


def _correlate(pilots: Array, energy: float) -> Array:
    length = pilots.shape[-1]
    matched = pilots.reshape(-1, length) @ (_sequences(length).conj() / energy**0.5)
    return np.asarray(matched.reshape(pilots.shape))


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

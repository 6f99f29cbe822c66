"""A line of sight."""

import numpy as np

from idlewave.blocks import PER_BLOCK, Array, Block, Input, Output


class RicianFading(Block):
    """Add a direct path `k_factor` dB above the scattered channel, and keep the total power.

    It runs between two half-wavelength line arrays. Its angles and phase are drawn for each user
    and fading block.
    """

    scattered = Input(np.complex64, ("U", "N", "M"), rate=PER_BLOCK)
    channel = Output(np.complex64, ("U", "N", "M"), rate=PER_BLOCK)

    def __init__(self, k_factor: float) -> None:
        self.scattered_share = 1 / (1 + 10 ** (k_factor / 10))

    def work(self, scattered: Array) -> Array:
        blocks, users, antennas, size = scattered.shape
        arrival, departure, phase = np.moveaxis(
            self.rng.uniform(0, 2 * np.pi, (blocks, users, 3, 1)), 2, 0
        )
        at_base = np.exp(1j * (np.pi * np.sin(arrival) * np.arange(antennas) + phase))
        at_user = np.exp(1j * np.pi * np.sin(departure) * np.arange(size))
        at_user *= np.sqrt(1 - self.scattered_share)
        direct = at_base[..., None].astype(np.complex64) * at_user[..., None, :].astype(
            np.complex64
        )
        return np.asarray(direct + self.scattered_share**0.5 * scattered)

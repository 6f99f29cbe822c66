"""Antennas that stand close together."""

import functools

import numpy as np

from idlewave.blocks import PER_BLOCK, Array, Block, Input, Output


class SpatialCorrelation(Block):
    """Kronecker's model, L_rx H L_txᵀ: antennas d places apart correlate by `rx`^d or `tx`^d."""

    channel = Input(np.complex64, None, PER_BLOCK)
    out = Output.like_input()

    def __init__(self, rx: float, tx: float) -> None:
        self.rx = rx
        self.tx = tx

    def work(self, channel: Array) -> Array:
        antennas, size = channel.shape[-2:]
        right = channel.reshape(-1, size) @ _root(self.tx, size).T.astype(np.complex64)
        # The factor is real, so it can work on the real and imaginary parts side by side.
        parts = right.view(np.float32).reshape(-1, antennas, 2 * size)
        return np.asarray(
            (_root(self.rx, antennas) @ parts).view(np.complex64).reshape(channel.shape)
        )


@functools.cache
def _root(correlation: float, size: int) -> Array:
    distance = abs(np.arange(size)[:, None] - np.arange(size))
    return np.linalg.cholesky(float(correlation) ** distance).astype(np.float32)

"""A channel that ages within its fading block, with Clarke's spectrum.

Neumann's addition theorem, J₀(a − b) = J₀(a) J₀(b) + 2 Σ Jₙ(a) Jₙ(b), says that

    G(t) = J₀(ωt) G₀ + √2 Σ Jₙ(ωt) Gₙ

has the autocorrelation J₀(ωτ) exactly, if the modes Gₙ are independent. G(0) is G₀, the scattered
channel at the block's start. A few modes for each block stand in for a channel at every use.
"""

import numpy as np

from idlewave.blocks import PER_BLOCK, Array, Block, Input, Output, phy

_NEGLECTED_POWER = 1e-7


def _weights(phase: Array, count: int) -> Array:
    """The weight of each mode at each ωt: (..., count)."""
    from scipy.special import jv

    order = np.arange(count)
    return np.asarray(jv(order, phase[..., None]) * np.where(order, np.sqrt(2), 1))


class DopplerModes(Block):
    """G₀, which is the input, and as many new modes as a block of `uses` needs.

    `doppler` is the largest shift, in cycles a channel use. All modes are scaled to `power`.
    """

    scattered = Input(np.complex64, ("U", "N", "M"), rate=PER_BLOCK)
    modes = Output(np.complex64, ("modes", "U", "N", "M"), rate=PER_BLOCK)

    def __init__(self, doppler: float, uses: int, power: float = 1.0) -> None:
        phase = 2 * np.pi * doppler * (uses - 1)
        reached = np.cumsum(_weights(np.array(phase), int(1.3 * phase) + 20) ** 2)
        self.sizes = {"modes": max(2, int(np.searchsorted(reached, 1 - _NEGLECTED_POWER)) + 1)}
        self.power = power

    def work(self, scattered: Array) -> Array:
        shape = (len(scattered), self.sizes["modes"] - 1, *scattered.shape[1:])
        new = phy.complex_normal(self.rng, shape, self.power)
        return np.concatenate([self.power**0.5 * scattered[:, None], new], axis=1)


class ChannelAging(Block):
    """Add to Σ H_u x_u what the channel has changed since the start of the fading block."""

    total = Input(np.complex64, ("N",))
    signals = Input(np.complex64, ("U", "M"), gather=True)
    modes = Input(np.complex64, ("modes", "U", "N", "M"), rate=PER_BLOCK)
    out = Output(np.complex64, ("N",))

    def __init__(self, doppler: float) -> None:
        self.doppler = doppler

    def work(self, total: Array, signals: Array, modes: Array) -> Array:
        age = self.chunk.offset + np.arange(total.shape[1])
        weights = _weights(2 * np.pi * self.doppler * age, modes.shape[1]).astype(np.float32)
        weights[:, 0] -= 1
        for mode in range(modes.shape[1]):
            total = total + weights[:, mode, None] * phy.superpose(modes[:, mode], signals)
        return total

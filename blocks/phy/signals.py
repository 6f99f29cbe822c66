"""The signal model: what a user sends, what the base station receives, and the noise level."""

import numpy as np

from .arrays import Array
from .codebook import Codebook

_DRAWS_AT_ONCE = 1 << 13


def transmit(codebook: Codebook, word: Array, value: Array, weights: Array) -> Array:
    """x = v + E w c for one user.

    Takes the word and c, each (blocks, uses), and each pattern's precoder (blocks, Q, M).
    Returns (blocks, uses, M).
    """
    chosen = np.take_along_axis(weights, codebook.pattern_of(word)[..., None], axis=1)
    return np.asarray(codebook.vectors[word] + chosen * value[..., None])


def superpose(channel: Array, signal: Array) -> Array:
    """Σ_u H_u x_u.

    Takes H (blocks, U, N, M) and x (blocks, uses, U, M). Returns (blocks, uses, N).
    """
    return np.asarray((signal.swapaxes(1, 2) @ channel.mT).sum(axis=1))


def noise_variance(codebook: Codebook, budget: float, ebn0: float) -> float:
    """σ² = (k·Ev + Ec) / B / 10^(Eb/N0 / 10), for a computing budget Ec and Eb/N0 in dB."""
    return float((codebook.active * codebook.energy + budget) / codebook.bits / 10 ** (ebn0 / 10))


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...], variance: float = 1) -> Array:
    """Draws from CN(0, variance), as complex64. Splitting a call in two changes no draw.

    Box and Muller's method vectorises, and is several times as fast as NumPy's own. With 32 bits
    for the radius, it leaves out a tail of probability 1e-10.
    """
    draws = np.empty(shape, dtype=np.complex64)
    flat = draws.reshape(-1)
    for first in range(0, len(flat), _DRAWS_AT_ONCE):
        piece = flat[first : first + _DRAWS_AT_ONCE]
        halves = rng.integers(2**64, size=len(piece), dtype=np.uint64).view(np.uint32)
        uniform = (halves.astype(np.float32) + 0.5) * 2**-32
        radius = np.sqrt(np.float32(-variance) * np.log(uniform[0::2].copy()))
        angle = np.float32(2 * np.pi) * uniform[1::2]
        piece.real, piece.imag = radius * np.cos(angle), radius * np.sin(angle)
    return draws

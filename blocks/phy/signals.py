"""The signal model: what a user sends, what the base station receives, and the noise level."""

import numpy as np

from .arrays import Array
from .codebook import Codebook

_DRAWS_AT_ONCE = 1 << 13
_HALF, _TO_UNIT, _TO_RADIANS = np.array([0.5, 2**-32, 2 * np.pi * 2**-32], dtype=np.float32)


def transmit(codebook: Codebook, word: Array, value: Array, weights: Array) -> Array:
    """x = v + E w c for one user.

    Takes the word and c, each (blocks, uses), and each pattern's precoder (blocks, Q, M).
    Returns (blocks, uses, M).
    """
    chosen = weights[np.arange(len(weights))[:, None], codebook.pattern_of(word)]
    return np.asarray(codebook.vectors.take(word, axis=0) + chosen * value[..., None])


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
    flat, scale = draws.reshape(-1), np.float32(-variance)
    for first in range(0, len(flat), _DRAWS_AT_ONCE):
        piece = flat[first : first + _DRAWS_AT_ONCE]
        uniform = _random_words(rng, len(piece)).view(np.uint32).astype(np.float32)
        uniform += _HALF
        radius = np.log(uniform[0::2] * _TO_UNIT)
        radius *= scale
        np.sqrt(radius, out=radius)
        angle = uniform[1::2] * _TO_RADIANS
        np.multiply(radius, np.cos(angle), out=piece.real)
        np.multiply(radius, np.sin(angle), out=piece.imag)
    return draws


def _random_words(rng: np.random.Generator, count: int) -> Array:
    """Uniform uint64. The default generator's raw words are those of `integers`, but faster."""
    if isinstance(rng.bit_generator, np.random.PCG64):
        return rng.bit_generator.random_raw(count)
    return rng.integers(2**64, size=count, dtype=np.uint64)

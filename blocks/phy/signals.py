"""The signal model: what a user sends, what the base station receives, and the noise level."""

import numpy as np

from .arrays import Array
from .codebook import Codebook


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
    """Draws from CN(0, variance), as complex64. Splitting a call in two changes no draw."""
    parts = rng.standard_normal((*shape, 2), dtype=np.float32)
    parts *= np.float32(np.sqrt(variance / 2))
    return parts.view(np.complex64)[..., 0]

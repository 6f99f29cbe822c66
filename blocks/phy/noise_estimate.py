"""Measuring the noise in a recording, from the received signal and the channels."""

import numpy as np

from .alignment import common_amplitude, fixed_combiner, precoders
from .arrays import Array, power
from .codebook import Codebook
from .detectors import joint
from .readout import soft_symbols

_SAMPLES = 1 << 14
"""About so many values of y are looked at, in uses spread evenly over the recording."""
_ROUNDS = 2
_MOST_DOUBT = 0.05
"""Decisions are used if their expected error in a typical use is below this share of the noise."""
_LEAST_NOISE = 1e-12
"""Relative to the received power: about what float32 can show."""


def estimate_noise_variance(
    codebook: Codebook,
    received: Array,
    channel: Array,
    budget: float,
    *,
    combiner: Array | None = None,
    threads: int | None = None,
) -> float:
    """σ² by maximum likelihood. It includes distortion, and the effect of errors in H.

    The users first count as Gaussian, which is precise where the noise is strong. Where it is weak
    enough for `joint` to decide their words, those are taken out and the rest is measured again.

    Takes y (blocks, uses, N), H (blocks, U, N, M), the computing budget Ec, and a (blocks, N), by
    default the fixed combiner.
    """
    if received.ndim != 3 or channel.ndim != 4 or received.shape[::2] != channel.shape[::2]:
        raise ValueError(
            "expected received (blocks, uses, N) and channel (blocks, U, N, M), "
            f"but got {received.shape} and {channel.shape}"
        )
    blocks, uses, antennas = received.shape
    count = min(blocks * uses, -(-_SAMPLES // antennas))
    block, use = np.divmod(np.arange(count) * (blocks * uses) // max(count, 1), max(uses, 1))
    y, h = received[block, use].astype(complex), channel[block].astype(complex)
    if not (np.isfinite(y).all() and np.isfinite(h).all() and y.any()):
        raise ValueError("no noise can be measured: y is empty or zero, or y or H is not finite")
    a = np.tile(fixed_combiner(antennas), (count, 1)) if combiner is None else combiner[block]
    weights = precoders(codebook, h, a[:, None], common_amplitude(codebook, h, a, budget)[:, None])

    unknown = np.full((count, h.shape[1], codebook.size), 1 / codebook.size)
    strength = float(power(y).mean())
    variance = _likeliest(*_spectrum(codebook, y, h, weights, unknown), strength)
    for _ in range(_ROUNDS):
        posterior, suspect = (
            each[:, 0]
            for each in joint(codebook, y[:, None], h, weights, variance, threads=threads)
        )
        kept = ~suspect if suspect.mean() < 0.5 else np.ones(count, dtype=bool)
        posterior = posterior / posterior.sum(axis=-1, keepdims=True, dtype=float)
        spectrum = _spectrum(codebook, y[kept], h[kept], weights[kept], posterior[kept])
        refined = _likeliest(*spectrum, strength)
        doubt = np.vecdot(h, h @ soft_symbols(codebook, posterior)[1]).real.sum(axis=1)
        if np.median(doubt) > _MOST_DOUBT * refined:
            break
        variance = refined
    return variance


def _spectrum(
    codebook: Codebook, y: Array, h: Array, weights: Array, posterior: Array
) -> tuple[Array, Array]:
    """The eigenvalues of the users' covariance, and the energy of y less their mean along each."""
    mean, covariance = soft_symbols(codebook, posterior)
    shares = posterior.reshape(*weights.shape[:3], -1).sum(axis=-1)
    covariance += (shares[..., None] * weights).mT @ weights.conj()
    total = sum(h[:, u] @ covariance[:, u] @ h[:, u].conj().mT for u in range(h.shape[1]))
    levels, directions = np.linalg.eigh(total)
    rest = y - np.einsum("kunm,kum->kn", h, mean)
    return levels.clip(0).ravel(), power(rest[:, None] @ directions.conj()).ravel()


def _likeliest(levels: Array, energies: Array, strength: float) -> float:
    """The σ² under which exponential `energies` with the means `levels` + σ² are likeliest.

    Noise far below all levels leaves the likelihood flat. So this is the largest σ² within one
    standard error of the best, and never next to 0 for want of evidence.
    """

    def cost(variance: float) -> float:
        return float((energies / (levels + variance) + np.log(levels + variance)).sum())

    grid = strength * np.geomspace(_LEAST_NOISE, 1, 121)
    best = grid[np.argmin([cost(each) for each in grid])]
    grid = np.union1d(grid, best * np.geomspace(0.8, 1.25, 91))
    costs = np.array([cost(each) for each in grid])
    return float(grid[costs <= costs.min() + 0.5].max())

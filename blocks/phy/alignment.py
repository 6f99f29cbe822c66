"""Aligning the computing symbols: the combiner, η, the precoders and the noise that they cause.

Letters follow the paper, with σc² = 1. Leading axes (...) broadcast, so one user's channel
(blocks, N, M) and everyone's (blocks, U, N, M) go through the same functions.
"""

import numpy as np

from .arrays import Array, divide_or_zero, energy, power, slices
from .codebook import Codebook

_SILENT_DEVIATIONS = 3.7
"""A silent user's estimate exceeds this quantile once in 10,000 blocks."""
_STANDS_OUT = 4.0


def fixed_combiner(antennas: int) -> Array:
    """a = 1/√N on each of the N antennas."""
    return np.full(antennas, antennas**-0.5, dtype=complex)


def steered_combiner(codebook: Codebook, channel: Array, *, threads: int | None = None) -> Array:
    """A unit vector for each block that raises η = min η_u, and is never worse than the fixed one.

    Takes H (blocks, U, N, M). Returns (blocks, N).
    """
    from .kernels.steering import steer

    if channel.ndim != 4 or channel.shape[3] != codebook.antennas or 0 in channel.shape[1:]:
        raise ValueError(f"expected (blocks, U, N, {codebook.antennas}), but got {channel.shape}")
    return steer(codebook, channel, fixed_combiner(channel.shape[2]), threads)


def without_silent_users(channel: Array, error_variance: float) -> Array:
    """An estimate of H (blocks, U, N, M), with zeros for each user in whom it found only its error.

    Such a user's energy over `error_variance` is Gamma(N·M). Where even the strongest user hardly
    stands out of the error, silent cannot be told from weak, and nobody is left out.
    """
    if not error_variance:
        return channel
    strength = over_error(channel, error_variance)
    telling = strength.max(axis=1, keepdims=True) > _STANDS_OUT
    return np.where(telling & (strength <= 1), 0, channel)


def over_error(channel: Array, error_variance: float) -> Array:
    """The energy of each estimate (..., N, M) over the most that its error alone would give."""
    entries = channel.shape[-2] * channel.shape[-1]
    # Wilson and Hilferty's formula for a quantile of the gamma distribution.
    most = entries * (1 - 1 / (9 * entries) + _SILENT_DEVIATIONS / (3 * entries**0.5)) ** 3
    total = power(channel).sum(axis=(-2, -1), keepdims=True, dtype=float)
    return np.asarray(total / (error_variance * most))


def computing_channels(codebook: Codebook, channel: Array, combiner: Array) -> Array:
    """g = Eᴴ Hᴴ a for each pattern, with zeros on the antennas that do not compute.

    If only R do, they are those with the largest |g|, and the first among equals.

    Takes H (..., N, M) and a (..., N). Returns (..., Q, M).
    """
    g = (combiner[..., None, :].conj() @ channel).conj() * codebook.may_compute
    if codebook.computing:
        weakest = np.argsort(-power(g), axis=-1, kind="stable")[..., codebook.computing :]
        np.put_along_axis(g, weakest, 0, axis=-1)
    return np.asarray(g)


def amplitude_limits(codebook: Codebook, channel: Array, combiner: Array, budget: float) -> Array:
    """η_u = √(Ec / mean_q ‖g_q‖⁻²): the largest η that a user reaches within its budget Ec.

    A pattern with g = 0 cannot reach the combiner at any power. It stays silent and costs
    nothing, and a user with no other pattern sets no limit: its η_u is infinite.

    Takes H (..., N, M) and a (..., N). Returns (...).
    """
    gain = energy(computing_channels(codebook, channel, combiner)).astype(float)
    cost = divide_or_zero(np.ones(1), gain).mean(axis=-1)
    return np.where(cost > 0, np.sqrt(divide_or_zero(np.array(budget), cost)), np.inf)


def common_amplitude(codebook: Codebook, channel: Array, combiner: Array, budget: float) -> Array:
    """η = min_u η_u, or 0 if no user reaches the combiner.

    Takes H (blocks, U, N, M) and a (blocks, N). Returns (blocks,).
    """
    eta = amplitude_limits(codebook, channel, combiner[:, None], budget).min(axis=-1)
    return np.where(np.isfinite(eta), eta, 0.0)


def precoders(codebook: Codebook, channel: Array, combiner: Array, eta: Array) -> Array:
    """The zero-forcing precoder E w = η g / ‖g‖² of each pattern.

    Takes H (..., N, M), a (..., N) and η (...). Returns (..., Q, M).
    """
    g = computing_channels(codebook, channel, combiner)
    return np.asarray(g * divide_or_zero(eta[..., None], energy(g))[..., None])


def blind_precoders(codebook: Codebook, channel: Array, combiner: Array, eta: Array) -> Array:
    """The same real weight on each idle antenna, with the norm that `precoders` gives."""
    spent = energy(precoders(codebook, channel, combiner, eta))[..., None]
    return np.asarray(codebook.idle * np.sqrt(spent / (codebook.antennas - codebook.active)))


def effective_noise(
    codebook: Codebook,
    channel: Array,
    combiner: Array,
    eta: Array,
    noise_variance: float,
    *,
    blind: bool = False,
) -> Array:
    """diag(Σ_u E[b_u b_uᴴ]) + σ²: computing interference plus noise at each antenna.

    With `blind`, the users send through `blind_precoders`.

    Takes H (blocks, U, N, M), a (blocks, N) and η (blocks,). Returns (blocks, N).
    """
    weigh = blind_precoders if blind else precoders
    weights = weigh(codebook, channel, combiner[:, None], eta[:, None])
    blocks, users, antennas, _ = channel.shape
    total = np.empty((blocks, 2 * antennas), weights.real.dtype)
    for some, _ in slices(blocks, 1, 16 * users * antennas * len(codebook.patterns)):
        b = weights[some] @ channel[some].mT
        parts = b.view(total.dtype)  # Real and imaginary in turn, which is far faster than apart.
        np.einsum("buqn,buqn->bn", parts, parts, out=total[some])
    return np.asarray((total[:, 0::2] + total[:, 1::2]) / len(codebook.patterns) + noise_variance)

"""VGaBP as the paper's Algorithm 1 states it, in float64: the version to read and to check against.

Axes in the subscripts: b fading block, t channel use, u user, n receive antenna, j word, and
m and k transmit antennas.
"""

import numpy as np

from .arrays import Array, softmax
from .codebook import Codebook
from .readout import soft_symbols
from .soft_bits import checked_prior


def vgabp_numpy(
    codebook: Codebook,
    received: Array,
    channel: Array,
    noise: Array,
    *,
    prior: Array | None = None,
    iterations: int = 30,
    damping: float = 0.5,
    tolerance: float = 0.0,
    scaling: float = 1.0,
) -> Array:
    """Each user's posterior over the codebook, by vector Gaussian belief propagation.

    Args:
        codebook: the words that each user chooses from.
        received: y, (blocks, uses, N).
        channel: H, (blocks, U, N, M).
        noise: the effective noise variance at each antenna, (blocks, N).
        prior: each word's log-probability, (blocks, uses, U, words). It gives the first replicas,
            and is part of every belief. By default all words are equally likely.
        iterations: τ_max.
        damping: β, the weight of the new replica.
        tolerance: a channel use stops once an iteration moves none of its probabilities by this
            much. With 0 it never stops early, as in the paper.
        scaling: a factor on the extrinsic log-beliefs at the first iteration, which rises evenly
            towards 1. Below 1, it keeps early beliefs soft. The paper's is 1.

    Returns:
        The consensus ℓ_u(v), normalised: (blocks, uses, U, words).
    """
    y = received.astype(complex)[:, :, None]
    h = channel.astype(complex).conj()[:, None]  # h_{n,u}, the same at every use of a block
    hh = h[..., :, None] * h[..., None, :].conj()
    noise = noise.astype(float)[:, None, None]

    size, shape = codebook.antennas, (*received.shape[:2], *channel.shape[1:])
    if prior is None:
        prior = np.zeros((*shape[:3], codebook.size))
        replica = np.zeros(size, dtype=complex)
        covariance = codebook.active * codebook.energy / size * np.eye(size)
    else:
        prior = checked_prior(codebook, received, channel, prior)
        replica, covariance = soft_symbols(codebook, softmax(prior)[:, :, :, None])
    replica = np.broadcast_to(replica, shape)
    covariance = np.broadcast_to(covariance, (*shape, size))

    def messages(replica: Array, covariance: Array) -> tuple[Array, Array]:
        """Soft interference cancellation, then each antenna's term of μ and of Λ."""
        mean = np.einsum("btunm,btunm->btun", h.conj(), replica)
        variance = np.einsum("btunmk,btunmk->btun", hh.conj(), covariance).real
        y_tilde = y - _all_but_own(mean, axis=2)
        psi = np.maximum(_all_but_own(variance, axis=2), 0) + noise
        return h * (y_tilde / psi)[..., None], hh * (1 / psi)[..., None, None]

    mu, precision = messages(replica, covariance)
    posterior = softmax(prior + _log_belief(codebook, mu.sum(axis=3), precision.sum(axis=3)))
    settled = np.zeros((*received.shape[:2], 1, 1), dtype=bool)
    for factor in np.linspace(scaling, 1, iterations, endpoint=False):
        others = _log_belief(codebook, _all_but_own(mu, axis=3), _all_but_own(precision, axis=3))
        extrinsic = softmax(factor * (prior[:, :, :, None] + others))
        new_replica, new_covariance = soft_symbols(codebook, extrinsic)
        replica = damping * new_replica + (1 - damping) * replica
        covariance = damping * new_covariance + (1 - damping) * covariance

        mu, precision = messages(replica, covariance)
        consensus = softmax(prior + _log_belief(codebook, mu.sum(axis=3), precision.sum(axis=3)))
        change = np.abs(consensus - posterior).max(axis=(2, 3), keepdims=True)
        posterior = np.where(settled, posterior, consensus)
        settled |= change < tolerance
        if settled.all():
            break
    return posterior


def _all_but_own(terms: Array, axis: int) -> Array:
    return np.asarray(terms.sum(axis=axis, keepdims=True) - terms)


def _log_belief(codebook: Codebook, mu: Array, precision: Array) -> Array:
    """ln ℓ(v) = 2 Re{μᴴ v} − vᴴ Λ v for each word, from μ (..., M) and Λ (..., M, M)."""
    v = codebook.vectors
    linear = np.tensordot(mu.conj(), v.T, axes=1)
    quadratic = np.tensordot(precision, np.einsum("jm,jk->mkj", v.conj(), v), axes=2)
    return np.asarray(2 * linear.real - quadratic.real)

"""Reading the sum of the computing symbols out of what the data leaves."""

import numpy as np

from .arrays import Array, power, slices
from .codebook import Codebook
from .signals import superpose


def soft_symbols(codebook: Codebook, posterior: Array) -> tuple[Array, Array]:
    """The mean v̄ (..., M) and covariance Ψ̄ (..., M, M) of v under a posterior (..., words)."""
    v = codebook.vectors
    mean = posterior @ v
    second_moment = np.tensordot(posterior, v[:, :, None] * v[:, None, :].conj(), axes=1)
    return mean, second_moment - mean[..., :, None] * mean[..., None, :].conj()


def scalar_readout(
    codebook: Codebook,
    received: Array,
    posterior: Array,
    channel: Array,
    combiner: Array,
    eta: Array,
    noise_variance: float,
) -> Array:
    """The paper's estimate of Σ c_u: cancel the data softly, combine, and weight by LMMSE.

        r = aᴴ (y − Σ_u H_u v̄_u),    σ²_tot = Σ_u aᴴ H_u Ψ̄_u H_uᴴ a + σ²,
        f̂ = η U r / (η² U + σ²_tot).

    Both sums need only the mean and the variance of the scalar t = aᴴ H_u v.

    Takes y (blocks, uses, N), the posterior (blocks, uses, U, words), H (blocks, U, N, M),
    a (blocks, N) and η (blocks,). Returns (blocks, uses).
    """
    users = channel.shape[1]
    a = combiner.conj()
    combined = (a[:, None, None] @ channel)[:, :, 0]  # (blocks, U, M)
    t = (combined @ codebook.vectors.T.astype(combined.dtype))[:, None]  # (blocks, 1, U, words)
    mean = np.einsum("...j,...j", posterior, t)
    variance = np.einsum("...j,...j", posterior, power(t - mean[..., None]))

    r = (received @ a[..., None])[..., 0] - mean.sum(axis=-1)
    total_noise = variance.sum(axis=-1) + noise_variance
    eta = eta[:, None]
    return np.asarray(eta * users * r / (eta**2 * users + total_noise))


def vector_readout(
    codebook: Codebook,
    received: Array,
    posterior: Array,
    channel: Array,
    weights: Array,
    noise_variance: float,
) -> Array:
    """The LMMSE estimate of Σ c_u from all N antennas, with the posterior's doubt as noise.

        f̂ = (Σ_u H_u w̄_u)ᴴ C⁻¹ (y − Σ_u H_u v̄_u),    C = Σ_u H_u (Ψ̄_u + E[w wᴴ]) H_uᴴ + σ² I,

    where the means of w are over the posterior of the user's pattern.

    Takes y (blocks, uses, N), the posterior (blocks, uses, U, words), H (blocks, U, N, M) and each
    pattern's precoder (blocks, U, Q, M). Returns (blocks, uses).
    """
    blocks, uses, antennas = received.shape
    estimate = np.empty((blocks, uses), dtype=complex)
    for block, span in slices(blocks, uses, 16 * antennas * (antennas + channel[0, :, 0].size)):
        h, w = channel[block].astype(complex), weights[block, None].astype(complex)
        p = posterior[block, span].astype(float)
        p /= p.sum(axis=-1, keepdims=True)
        mean, covariance = soft_symbols(codebook, p)
        weighted = p.reshape(*p.shape[:3], w.shape[-2], -1).sum(axis=-1)[..., None] * w
        covariance += weighted.mT @ w.conj()

        adjoint = h.conj().mT[:, None]  # (blocks, 1, U, M, N)
        side_by_side = h.swapaxes(1, 2).reshape(len(h), 1, antennas, -1)
        total = side_by_side @ (covariance @ adjoint).reshape(*p.shape[:2], -1, antennas)
        total += noise_variance * np.eye(antennas)
        residual = received[block, span] - superpose(h, mean)
        whitened = np.linalg.solve(total, residual[..., None])[..., 0]
        estimate[block, span] = np.vecdot(superpose(h, weighted.sum(axis=-2)), whitened)
    return estimate

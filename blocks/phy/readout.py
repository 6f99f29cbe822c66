"""Reading the sum of the computing symbols out of what the data leaves."""

import numpy as np

from .arrays import Array, divide_or_zero, power, slices
from .codebook import Codebook
from .signals import superpose
from .span import within_span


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
    *,
    unbiased: bool = False,
    participation: float = 1.0,
) -> Array:
    """The paper's estimate of Σ c_u: cancel the data softly, combine, and weight by LMMSE.

        r = aᴴ (y − Σ_u H_u v̄_u),    σ²_tot = Σ_u aᴴ H_u Ψ̄_u H_uᴴ a + σ²,
        f̂ = η U r / (η² U + σ²_tot).

    Both sums need only the mean and the variance of the scalar t = aᴴ H_u v. The `unbiased`
    estimate is r / η, which does not shrink towards 0. If each user computes only with some
    probability, its `participation`, that multiplies U above and η here.

    Takes y (blocks, uses, N), the posterior (blocks, uses, U, words), H (blocks, U, N, M),
    a (blocks, N) and η (blocks,). Returns (blocks, uses).
    """
    users = participation * channel.shape[1]
    a = combiner.conj()
    combined = (a[:, None, None] @ channel)[:, :, 0]  # (blocks, U, M)
    t = (combined @ codebook.vectors.T.astype(combined.dtype))[:, None]  # (blocks, 1, U, words)
    mean = np.einsum("...j,...j", posterior, t)
    variance = np.einsum("...j,...j", posterior, power(t - mean[..., None]))

    r = (received @ a[..., None])[..., 0] - mean.sum(axis=-1)
    total_noise = variance.sum(axis=-1) + noise_variance
    eta = eta[:, None]
    if unbiased:
        return divide_or_zero(r, participation * eta)
    return np.asarray(eta * users * r / (eta**2 * users + total_noise))


def vector_readout(
    codebook: Codebook,
    received: Array,
    posterior: Array,
    channel: Array,
    weights: Array,
    noise_variance: float,
    *,
    unbiased: bool = False,
    participation: float = 1.0,
) -> Array:
    """The LMMSE estimate of Σ c_u from all N antennas, with the posterior's doubt as noise.

        f̂ = (Σ_u H_u w̄_u)ᴴ C⁻¹ (y − Σ_u H_u v̄_u),    C = Σ_u H_u (Ψ̄_u + E[w wᴴ]) H_uᴴ + σ² I,

    where the means of w are over the posterior of the user's pattern and over its `participation`.
    The `unbiased` estimate is
    scaled so that a value that all users share comes through at its true size.

    Takes y (blocks, uses, N), the posterior (blocks, uses, U, words), H (blocks, U, N, M) and each
    pattern's precoder (blocks, U, Q, M). Returns (blocks, uses).
    """
    received, channel = within_span(received, channel)
    blocks, uses, antennas = received.shape
    estimate = np.empty((blocks, uses), dtype=complex)
    for block, span in slices(blocks, uses, 16 * antennas * (antennas + channel[0, :, 0].size)):
        h, w = channel[block].astype(complex), weights[block, None].astype(complex)
        p = posterior[block, span].astype(float)
        p /= p.sum(axis=-1, keepdims=True)
        mean, covariance = soft_symbols(codebook, p)
        shares = participation * p.reshape(*p.shape[:3], w.shape[-2], -1).sum(axis=-1)
        weighted = shares[..., None] * w
        covariance += weighted.mT @ w.conj()

        adjoint = h.conj().mT[:, None]  # (blocks, 1, U, M, N)
        side_by_side = h.swapaxes(1, 2).reshape(len(h), 1, antennas, -1)
        total = side_by_side @ (covariance @ adjoint).reshape(*p.shape[:2], -1, antennas)
        total += noise_variance * np.eye(antennas)
        residual = received[block, span] - superpose(h, mean)
        signature = superpose(h, weighted.sum(axis=-2))
        combiner = np.linalg.solve(total, signature[..., None])[..., 0]
        gain = np.vecdot(combiner, signature).real / h.shape[1] if unbiased else np.ones(1)
        estimate[block, span] = divide_or_zero(np.vecdot(combiner, residual), gain)
    return estimate

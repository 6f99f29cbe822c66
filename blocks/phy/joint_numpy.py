"""Joint detection under the full covariance, one channel use at a time: the version to read.

Given word j, user u sends v_j + w_j c with c ~ CN(0, 1). Probabilistic data association takes the
users in turn. Everyone else is a Gaussian with the mean and the full covariance of their current
posteriors, and under that the user's own words are scored exactly, with c integrated out.

The sweeps can settle on a wrong answer, which shows in a whitened residual far above N. Then, or if
some user's word is in doubt, the search starts again in another order, and the decision with the
best exact likelihood is kept.
"""

import numpy as np

from .arrays import Array, power, softmax
from .codebook import Codebook
from .readout import soft_symbols

ATTEMPTS = 16
SWEEPS = 20
SETTLED = 0.01
"""The sweeps end once no probability moves by this much."""
SURE = 0.9999
"""A user's word is in doubt below this probability."""
CONFIRMATIONS = 3
"""The attempts end once so many have found the best decision."""
DAMPING = (1.0, 0.5)
"""Of even and of odd attempts."""
NOISE_FLOOR = 1e-5
"""The least noise that is assumed, relative to the channel's power, to keep the inverse sound."""


def residual_limit(antennas: int) -> float:
    """N + 3√N: three standard deviations above the whitened residual of the true words."""
    return float(antennas + 3 * np.sqrt(antennas))


def assumed_noise(channel: Array, noise_variance: float) -> Array:
    """The noise variance in each fading block, with its floor."""
    return np.asarray(
        np.maximum(noise_variance, NOISE_FLOOR * power(channel).mean((1, 2, 3), float))
    )


def user_orders(channel: Array) -> Array:
    """(blocks, ATTEMPTS, U): the strongest user first, and then fixed shuffles of that order."""
    ranked = np.argsort(-power(channel).sum(axis=(2, 3)), axis=1, kind="stable")
    places = np.tile(np.arange(channel.shape[1]), (ATTEMPTS, 1))
    places[2:] = np.random.default_rng(0).permuted(places[2:], axis=1)
    places[1] = places[1, ::-1].copy()
    return ranked[:, places]


def joint_numpy(
    codebook: Codebook, received: Array, channel: Array, weights: Array, noise_variance: float
) -> tuple[Array, Array]:
    """Each user's posterior, and which uses are suspect because their residual is still too large.

    Takes y (blocks, uses, N), H (blocks, U, N, M) and each pattern's precoder (blocks, U, Q, M).
    Returns (blocks, uses, U, words) and (blocks, uses).
    """
    posterior = np.empty((*received.shape[:2], channel.shape[1], codebook.size))
    suspect = np.empty(received.shape[:2], dtype=bool)
    noise, orders = assumed_noise(channel, noise_variance), user_orders(channel)
    of_each_word = weights[:, :, codebook.pattern_of(np.arange(codebook.size))].astype(complex)
    for block, use in np.ndindex(suspect.shape):
        y, h, w = received[block, use], channel[block].astype(complex), of_each_word[block]
        found = _detect(codebook, y, h, w, float(noise[block]), orders[block])
        posterior[block, use], suspect[block, use] = found
    return posterior, suspect


def _detect(
    codebook: Codebook, y: Array, h: Array, w: Array, noise: float, orders: Array
) -> tuple[Array, bool]:
    least, found = np.inf, 0
    for attempt, order in enumerate(orders):
        posterior = _sweeps(codebook, y, h, w, noise, order, DAMPING[attempt % 2])
        residual, cost = _judge(codebook, y, h, w, noise, posterior.argmax(axis=1))
        if cost < least:
            least, found, best = cost, 0, posterior
            suspect = residual > residual_limit(len(y))
        found += cost == least
        if found == CONFIRMATIONS or (not suspect and best.max(axis=1).min() >= SURE):
            break
    return best, suspect


def _sweeps(
    codebook: Codebook, y: Array, h: Array, w: Array, noise: float, order: Array, damping: float
) -> Array:
    beliefs = posterior = np.full((len(h), codebook.size), 1 / codebook.size)
    for _ in range(SWEEPS):
        before, posterior, beliefs = posterior, posterior.copy(), beliefs.copy()
        for user in order:
            others = np.arange(len(h)) != user
            mean, covariance = soft_symbols(codebook, beliefs[others])
            covariance += (beliefs[others, :, None] * w[others]).mT @ w[others].conj()
            total = (h[others] @ covariance @ h[others].conj().mT).sum(axis=0) + noise * np.eye(
                len(y)
            )
            rest = y - np.einsum("unm,um->n", h[others], mean)

            # For each word: r = rest − H v and b = H w, under the covariance total + b bᴴ.
            r, b = rest - codebook.vectors @ h[user].T, w[user] @ h[user].T
            whitened_r, whitened_b = (np.linalg.solve(total, x.T).T for x in (r, b))
            gain = 1 + np.vecdot(b, whitened_b).real
            cost = np.vecdot(r, whitened_r).real - power(np.vecdot(b, whitened_r)) / gain
            posterior[user] = softmax(-cost - np.log(gain))
            beliefs[user] += damping * (posterior[user] - beliefs[user])
        if abs(posterior - before).max() < SETTLED:
            break
    return posterior


def _judge(
    codebook: Codebook, y: Array, h: Array, w: Array, noise: float, words: Array
) -> tuple[float, float]:
    """A decision's whitened residual, and its exact negative log-likelihood."""
    b = np.einsum("unm,um->nu", h, w[np.arange(len(h)), words])
    covariance = b @ b.conj().T + noise * np.eye(len(y))
    r = y - np.einsum("unm,um->n", h, codebook.vectors[words])
    residual = np.vdot(r, np.linalg.solve(covariance, r)).real
    return residual, residual + np.linalg.slogdet(covariance)[1]

"""Joint detection under the full covariance, one channel use at a time: the version to read.

Given word j, user u sends v_j + w_j c with c ~ CN(0, 1). Probabilistic data association takes the
users in turn. Everyone else is a Gaussian with the mean and the full covariance of their current
posteriors, and under that the user's own words are scored exactly, with c integrated out.

The sweeps can settle on a wrong answer, which shows in a whitened residual far above N. Then, or if
some user's word is in doubt, the search starts again in another order. Its first user is barred for
one sweep from the word that it has so far, which leads the others elsewhere too. The decision with
the best exact likelihood is kept.

Distortion in the radios leaves a large residual too, so each use measures its own noise by it. A
decision stands if its words are far ahead of all others even under that noise. If not, the search
goes on under levels up to the measured noise, which also smooths the way out of a wrong answer,
and the posterior is that under the measured noise.

That search decides well, but is too sure of itself: each user hears its own posterior again,
through the others'. So wherever there is doubt, expectation propagation supplies probabilities too.
It makes the same sweeps, but takes out of each user's Gaussian what the received signal told that
user. The two posteriors are mixed by how well they explain the signal.
"""

from typing import NamedTuple

import numpy as np

from .arrays import Array, power, softmax
from .codebook import Codebook
from .readout import soft_symbols
from .soft_bits import checked_prior

ATTEMPTS = 64
SWEEPS = 20
SETTLED = 0.01
"""The sweeps end once no probability moves by this much."""
SURE = 0.99999
"""A user's word is in doubt below this probability."""
CLEAR = 11.0
"""The log-odds, under noise of unknown strength, that excuse a decision's large residual."""
CONFIRMATIONS = 4
"""The attempts end once so many have found the best decision."""
DAMPING = (1.0, 0.5)
"""Of even and of odd attempts."""
NOISE_SHARES = (0.0, 0.5, 0.0, 0.25, 1.0)
"""Of the measured noise, for the attempts in turn. Each level gets stuck in other places."""
NOISE_FLOOR = 3e-4
"""The least noise that is assumed, relative to the channel's power. Below it, rounding leads
to confident errors."""
FAINT_SNR, FAINT_SHARE = 16.0, 0.1
"""A user is faint if its energy is below so many times the noise, and the median user's."""

SOFT_SWEEPS, AVERAGED = 10, 6
"""The sweeps of expectation propagation, and how many of the last make up its posterior."""
SOFT_DAMPING = 0.8
MOST_FEEDBACK = 0.8
"""A cap on the share of a user's precision that is taken out, to keep its variance positive."""
DIFFUSE = 0.1
"""If the soft posterior gives its own decision less than this, no search can add to it."""
TEMPERATURE = 4.0
"""Divides the log-odds between the soft posterior and the search's, which are only rough."""


class _Use(NamedTuple):
    """What is known of one channel use."""

    codebook: Codebook
    y: Array  # (N,)
    h: Array  # (U, N, M)
    w: Array  # (U, words, M): the precoder that goes with each word
    noise: float  # σ², as given
    prior: Array  # (U, words)
    audible: Array  # (U,)
    excess: float = 1.0  # The sweeps assume so many times σ².


def residual_limit(antennas: int) -> float:
    """N + 3√N: three standard deviations above the whitened residual of the true words."""
    return float(antennas + 3 * np.sqrt(antennas))


def excess_limit(antennas: int) -> float:
    """N + 6√N: a whitened residual above it shows that there is more noise than was given."""
    return float(antennas + 6 * np.sqrt(antennas))


def audible_users(codebook: Codebook, channel: Array, noise: Array) -> Array:
    """(blocks, U): all but the faint users, whose words would stay in doubt after any search."""
    energy = power(channel).sum(axis=2, dtype=float) @ power(codebook.vectors).mean(axis=0)
    return np.asarray(
        energy > np.minimum(FAINT_SNR * noise, FAINT_SHARE * np.median(energy, axis=1))[:, None]
    )


def assumed_noise(channel: Array, noise_variance: float) -> Array:
    """The noise variance in each fading block, with its floor."""
    return np.asarray(
        np.maximum(noise_variance, NOISE_FLOOR * power(channel).mean((1, 2, 3), float))
    )


def user_orders(channel: Array, count: int) -> Array:
    """(blocks, count, U): the strongest user first, and then fixed shuffles of that order.

    The users take turns to lead the shuffles, from the weakest up.
    """
    if not 1 <= count <= ATTEMPTS:
        raise ValueError(f"attempts is {count}, but must be from 1 to {ATTEMPTS}")
    ranked = np.argsort(-power(channel).sum(axis=(2, 3)), axis=1, kind="stable")
    users, attempts = channel.shape[1], np.arange(ATTEMPTS)
    keys = np.random.default_rng(0).random((ATTEMPTS, users))
    keys[0], keys[1] = np.arange(users), np.arange(users)[::-1]
    keys[attempts, -attempts % users] = -1
    places = keys[:count].argsort(axis=1)
    return ranked[:, places]


def joint_numpy(
    codebook: Codebook,
    received: Array,
    channel: Array,
    weights: Array,
    noise_variance: float,
    *,
    prior: Array | None = None,
    attempts: int = ATTEMPTS,
) -> tuple[Array, Array]:
    """Each user's posterior, and which uses are suspect because wrong words may explain y.

    Takes y (blocks, uses, N), H (blocks, U, N, M) and each pattern's precoder (blocks, U, Q, M).
    The `prior` holds each word's log-probability, in the shape of the posterior. A use gets
    at most so many `attempts`. Returns (blocks, uses, U, words) and (blocks, uses).
    """
    posterior = np.empty((*received.shape[:2], channel.shape[1], codebook.size))
    suspect = np.empty(received.shape[:2], dtype=bool)
    if prior is None:
        prior = np.zeros(posterior.shape)
    prior = checked_prior(codebook, received, channel, prior).astype(float)
    noise, orders = assumed_noise(channel, noise_variance), user_orders(channel, attempts)
    audible = audible_users(codebook, channel, noise)
    of_each_word = weights[:, :, codebook.pattern_of(np.arange(codebook.size))].astype(complex)
    for block, use in np.ndindex(suspect.shape):
        y, h, w = received[block, use], channel[block].astype(complex), of_each_word[block]
        known = _Use(codebook, y, h, w, float(noise[block]), prior[block, use], audible[block])
        posterior[block, use], suspect[block, use] = _detect(known, orders[block])
    return posterior, suspect


def _detect(use: _Use, orders: Array) -> tuple[Array, bool]:
    antennas, limit = len(use.y), residual_limit(len(use.y))
    spare = antennas - use.audible.sum()  # The dimensions that no computing signal takes.
    least, found, again, best, soft = np.inf, 0, False, use.prior, None
    for attempt, order in enumerate(orders):
        words, damping = best.argmax(axis=1), DAMPING[attempt % 2]
        share = 1 if again else NOISE_SHARES[attempt % len(NOISE_SHARES)]
        trial = use._replace(excess=max(share * use.excess, 1))
        if again:
            posterior, lead = _search(trial, order, 1, np.eye(use.codebook.size)[words], None)
        else:
            barred = words[order[0]] if attempt else None
            posterior, lead = _search(trial, order, damping, softmax(use.prior), barred)
        residual, cost = _judge(use, posterior.argmax(axis=1))
        if cost < least or again:
            better, least, found, best = cost < least, min(cost, least), 0, posterior
            fits = residual <= limit
            if not fits and spare * np.log1p(lead * trial.excess / residual) > CLEAR:
                return best, False
            certain = best.max(axis=1)[use.audible].min(initial=1) >= SURE
            if better and (excess := _excess(residual, antennas)) != use.excess:
                use, soft = use._replace(excess=excess), None
            # If it leaves another noise than was assumed, the next attempt weighs it anew.
            if again := use.excess != trial.excess:
                continue
        found += cost == least
        if soft is None:
            if fits and certain:
                return best, False
            soft = _propagate(use, order)
            soft_residual, soft_cost = _judge(use, soft.argmax(axis=1))
            log_probability = np.log(soft.max(axis=1))[use.audible].sum()
            if soft_residual <= limit and use.excess == 1 and log_probability < np.log(DIFFUSE):
                return soft, False
            if soft_residual <= limit and use.excess > 1:
                best, again = soft, True
                continue
        if (fits and certain) or (found >= CONFIRMATIONS and (certain or use.excess == 1)):
            break
    if soft is None:
        return best, not fits
    # The soft posterior's whole weight is that of its decision, over that decision's probability.
    shares = softmax(-np.array([least, soft_cost + log_probability]) / TEMPERATURE)
    return shares[0] * best + shares[1] * soft, not fits


def _excess(residual: float, antennas: int) -> float:
    """The measured noise over the given one: a power of 2, so that it seldom changes."""
    return 2 ** np.ceil(np.log2(residual / antennas)) if residual > excess_limit(antennas) else 1


def _search(
    use: _Use, order: Array, damping: float, start: Array, barred: int | None
) -> tuple[Array, float]:
    """The posterior that probabilistic data association settles on, from the beliefs `start`.

    Also returns the least lead of a user's best word over its second, in log-probability.
    """
    beliefs = posterior = start
    scores = np.empty(use.prior.shape)
    for _ in range(SWEEPS):
        before, posterior, beliefs = posterior, posterior.copy(), beliefs.copy()
        for user in order:
            rest, total = _without(use, user, *_gaussians(use, beliefs))
            scores[user] = _scores(use, user, rest, total)
            if barred is not None:
                scores[user, barred], barred = -np.inf, None
            posterior[user] = softmax(scores[user])
            beliefs[user] += damping * (posterior[user] - beliefs[user])
        if abs(posterior - before).max() < SETTLED:
            break
    ranked = np.sort(scores[use.audible])
    return posterior, (ranked[:, -1] - ranked[:, -2]).min() if len(ranked) else 0


def _propagate(use: _Use, order: Array) -> Array:
    """The posterior by expectation propagation, with one variance for all of a user's antennas."""
    means, spreads = _gaussians(use, softmax(use.prior))
    average, size = np.zeros(use.prior.shape), use.codebook.antennas
    for sweep in range(SOFT_SWEEPS):
        for user in order:
            rest, total = _without(use, user, means, spreads)
            posterior, h = softmax(_scores(use, user, rest, total)), use.h[user]
            if sweep >= SOFT_SWEEPS - AVERAGED:
                average[user] += posterior / AVERAGED

            mean, covariance = soft_symbols(use.codebook, posterior)
            computing = _computing(posterior, use.w[user])
            matched = np.linalg.solve(total + h @ computing @ h.conj().T, h).conj().T
            feedback = min(np.trace(covariance @ matched @ h).real / size, MOST_FEEDBACK)
            variance = np.trace(covariance).real / size / (1 - feedback)
            # The received signal would move this Gaussian's mean to that of the posterior.
            mean -= variance * matched @ (rest - h @ mean)
            means[user] += SOFT_DAMPING * (mean - means[user])
            spreads[user] += SOFT_DAMPING * (variance * np.eye(size) + computing - spreads[user])
    return average


def _gaussians(use: _Use, beliefs: Array) -> tuple[Array, Array]:
    """The mean (U, M) and covariance (U, M, M) of what each user sends."""
    means, covariances = soft_symbols(use.codebook, beliefs)
    return means, covariances + _computing(beliefs, use.w)


def _computing(beliefs: Array, w: Array) -> Array:
    """E[w wᴴ]."""
    return np.asarray((beliefs[..., None] * w).mT @ w.conj())


def _without(use: _Use, user: int, means: Array, spreads: Array) -> tuple[Array, Array]:
    """y less the other users' means, and the covariance of those users and the noise."""
    others = np.arange(len(use.h)) != user
    h = use.h[others]
    total = (h @ spreads[others] @ h.conj().mT).sum(axis=0)
    total += use.excess * use.noise * np.eye(len(use.y))
    return use.y - np.einsum("unm,um->n", h, means[others]), total


def _scores(use: _Use, user: int, rest: Array, total: Array) -> Array:
    """Each word's log-weight: r = rest − H v and b = H w, under the covariance total + b bᴴ."""
    r, b = rest - use.codebook.vectors @ use.h[user].T, use.w[user] @ use.h[user].T
    whitened_r, whitened_b = (np.linalg.solve(total, x.T).T for x in (r, b))
    gain = 1 + np.vecdot(b, whitened_b).real
    cost = np.vecdot(r, whitened_r).real - power(np.vecdot(b, whitened_r)) / gain
    return np.asarray(use.prior[user] - cost - np.log(gain))


def _judge(use: _Use, words: Array) -> tuple[float, float]:
    """A decision's whitened residual, and its negative log-probability up to a constant.

    Both are under the given noise. Past the `excess_limit`, the noise is taken to grow with the
    residual, which then costs only its logarithm.
    """
    chosen = np.arange(len(words)), words
    b = np.einsum("unm,um->nu", use.h, use.w[chosen])
    covariance = b @ b.conj().T + use.noise * np.eye(len(use.y))
    r = use.y - np.einsum("unm,um->n", use.h, use.codebook.vectors[words])
    residual = np.vdot(r, np.linalg.solve(covariance, r)).real
    limit = excess_limit(len(r))
    misfit = residual if residual <= limit else limit + len(r) * np.log(residual / limit)
    return residual, misfit + np.linalg.slogdet(covariance)[1] - use.prior[chosen].sum()

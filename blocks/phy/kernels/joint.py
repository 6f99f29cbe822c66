"""Joint detection, compiled, in float64. `joint_numpy` is the same algorithm, put plainly.

Everything is scaled so that the given noise has variance 1. An attempt assumes e times as much. The
kernel keeps P, the inverse of the total covariance e I + Σ H_u S_u H_uᴴ, where S_u is the
covariance of what user u sends. With T = H_uᴴ P and G = T H_u, taking a user out and putting it
back are both of rank M:

    without u:   G′ = (I − G S)⁻¹ G,   q′ = (I − G S)⁻¹ (T r + G m)
    S ← S + Δ:   P ← P − Tᴴ (I + Δ G)⁻¹ Δ T

Here m is the user's mean and r is y less all the means. Its words' scores need only G′ and q′.
"""

from functools import partial
from math import ceil, exp, log, log1p, log2
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..codebook import Codebook
from ..joint_numpy import (
    AVERAGED,
    CLEAR,
    CONFIRMATIONS,
    DAMPING,
    DIFFUSE,
    MOST_FEEDBACK,
    NOISE_SHARES,
    SETTLED,
    SOFT_DAMPING,
    SOFT_SWEEPS,
    SURE,
    SWEEPS,
    TEMPERATURE,
    assumed_noise,
    audible_users,
    excess_limit,
    residual_limit,
    user_orders,
)
from .compiling import Kernel, blas_product, kernel_input, summing_step
from .small_matrices import energy, make_basis, multiply, padded, project, solve, squared_length

# A change of S that moves the user's share of the covariance by less than this is put off.
_NEGLIGIBLE = 1e-6
# A weight whose logarithm is this far below the largest counts as 0.
_LEAST_LOG = -50.0


class _Workspace(NamedTuple):
    """One thread's arrays."""

    h: Array  # (U, N, M), and its adjoint, for the current fading block
    adjoint: Array
    w: Array  # (U, Q, M)
    signatures: Array  # (U, Q, N)
    prior: Array  # (U, words): log-probabilities
    audible: Array  # (U,)
    first_excess: Array  # (1,): the e of the arrays below, or 0 if they are out of date
    first_beliefs: Array  # The beliefs, P, S, m and r − y under the prior: every attempt's start
    first_inverse: Array
    first_spread: Array
    first_mean: Array
    first_rest: Array
    inverse: Array  # (N, N): P
    spread: Array  # (U, M, M): S
    mean: Array  # (U, M)
    rest: Array  # (N,): r
    beliefs: Array  # (U, words): the damped posterior
    posterior: Array  # (U, words)
    soft: Array  # (U, words): the posterior by expectation propagation
    scores: Array  # (words,)
    t: Array  # (3, M, N): T, its conjugate, and a product
    gram: Array  # (M, M): G
    square: Array  # (M, M)
    new_mean: Array  # (M,): one user's, on its way into m
    new_spread: Array  # (M, M): the covariance of its v
    computing: Array  # (M, M): its E[w wᴴ]
    delta: Array  # (M, M)
    cavity: Array  # (M, M + 1): G′ and q′
    vector: Array  # (M,)
    update: Array  # (N, N)
    pattern: Array  # (U,)
    basis: Array  # (U, 2, N + U)
    projected: Array  # (2, N + U)


def _workspace(users: int, antennas: int, codebook: Codebook) -> _Workspace:
    def zeros(*shape: int) -> Array:
        return np.zeros(shape, dtype=complex)

    (patterns, size), words = codebook.idle.shape, codebook.size
    return _Workspace(
        h=zeros(users, antennas, size),
        adjoint=zeros(users, size, antennas),
        w=zeros(users, patterns, size),
        signatures=zeros(users, patterns, antennas),
        prior=np.zeros((users, words)),
        audible=np.zeros(users, dtype=bool),
        first_excess=np.zeros(1),
        first_beliefs=np.zeros((users, words)),
        first_inverse=zeros(antennas, antennas),
        first_spread=zeros(users, size, size),
        first_mean=zeros(users, size),
        first_rest=zeros(antennas),
        inverse=zeros(antennas, antennas),
        spread=zeros(users, size, size),
        mean=zeros(users, size),
        rest=zeros(antennas),
        beliefs=np.zeros((users, words)),
        posterior=np.zeros((users, words)),
        soft=np.zeros((users, words)),
        scores=np.zeros(words),
        t=zeros(3, size, antennas),
        gram=zeros(size, size),
        square=zeros(size, size),
        new_mean=zeros(size),
        new_spread=zeros(size, size),
        computing=zeros(size, size),
        delta=zeros(size, size),
        cavity=zeros(size, size + 1),
        vector=zeros(size),
        update=zeros(antennas, antennas),
        pattern=np.zeros(users, dtype=np.int64),
        basis=np.zeros((users, *padded(antennas + users))),
        projected=np.zeros(padded(antennas + users)),
    )


def joint_compiled(
    codebook: Codebook,
    received: Array,
    channel: Array,
    weights: Array,
    noise_variance: float,
    prior: Array,
    threads: int | None,
) -> tuple[Array, Array]:
    """See `joint`, which checks the shapes that the kernel relies on."""
    (blocks, uses, antennas), users = received.shape, channel.shape[1]
    posterior = np.full((blocks, uses, users, codebook.size), np.nan, dtype=np.float32)
    suspect = np.ones((blocks, uses), dtype=bool)
    noise = assumed_noise(channel, noise_variance)
    scale = noise**-0.5
    arguments = (
        kernel_input(received * scale[:, None, None], complex),
        kernel_input(channel, np.complex64),
        kernel_input(scale, float),
        kernel_input(weights, complex),
        kernel_input(prior, float),
        kernel_input(audible_users(codebook, channel, noise), bool),
        kernel_input(user_orders(channel), np.int64),
        kernel_input(codebook.vectors, complex),
        kernel_input(codebook.patterns, np.int64),
        (residual_limit(antennas), excess_limit(antennas)),
        posterior,
        suspect,
    )
    workspace = partial(_workspace, users, antennas, codebook)
    _kernel.run(blocks * uses, workspace, *arguments, threads=threads)
    return posterior, suspect


def _detect(
    first: int,
    stop: int,
    space: _Workspace,
    received: Array,
    channel: Array,
    scale: Array,
    weights: Array,
    prior: Array,
    audible: Array,
    orders: Array,
    vectors: Array,
    patterns: Array,
    limits: tuple[float, float],
    posterior: Array,
    suspect: Array,
) -> None:
    """Fill in channel uses first … stop − 1, counted across the blocks."""
    for index in range(first, stop):
        block, use = divmod(index, received.shape[1])
        new_block = use == 0 or index == first
        if new_block:
            _begin_block(space, channel[block], scale[block], weights[block], audible[block])
        if len(prior):
            _copy(prior[block, use], space.prior)
        if new_block or len(prior):
            space.first_excess[0] = 0
        suspect[block, use] = _detect_use(
            space,
            received[block, use],
            orders[block],
            vectors,
            patterns,
            limits,
            posterior[block, use],
        )


_kernel = Kernel("joint detection", _detect)


@summing_step
def _copy(source: Array, target: Array) -> None:
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]


@summing_step
def _detect_use(
    space: _Workspace,
    y: Array,
    orders: Array,
    vectors: Array,
    patterns: Array,
    limits: tuple[float, float],
    best: Array,
) -> bool:
    """Put the posterior in `best`. Returns whether the use is suspect."""
    limit, least, soft_cost, found, excess = limits[0], np.inf, np.inf, 0, 1.0
    fits = certain = again = propagated = False
    spare = len(y)
    for audible in space.audible:
        spare -= audible
    for attempt in range(len(orders)):
        assumed, damping, barred = excess, 1.0, -1
        if not again:
            assumed = max(NOISE_SHARES[attempt % len(NOISE_SHARES)] * excess, 1.0)
            damping = DAMPING[attempt % 2]
            barred = _likeliest(best[orders[attempt, 0]]) if attempt else -1
        if space.first_excess[0] != assumed:
            _apply_prior(space, assumed, vectors, patterns)
        lead = _search(space, y, orders[attempt], damping, again, barred, vectors, patterns)
        residual, cost, certainty, _ = _judge(space, space.posterior, y, vectors, limits[1])
        if cost < least or again:
            better, least, found = cost < least, min(cost, least), 0
            fits, certain = residual <= limit, certainty >= SURE
            _copy(space.posterior, best)
            if not fits and spare * log1p(lead * assumed / residual) > CLEAR:
                return False
            measured = 2.0 ** ceil(log2(residual / len(y))) if residual > limits[1] else 1.0
            if better and measured != excess:
                excess, soft_cost, propagated = measured, np.inf, False
            again = excess != assumed
            if again:
                continue
        found += cost == least
        if not propagated:
            if fits and certain:
                return False
            _propagate(space, y, orders[attempt], vectors, patterns)
            residual, cost, _, log_probability = _judge(space, space.soft, y, vectors, limits[1])
            if residual <= limit and excess == 1 and log_probability < log(DIFFUSE):
                _copy(space.soft, best)
                return False
            soft_cost, propagated = cost + log_probability, True
            if residual <= limit and excess > 1:
                _copy(space.soft, space.posterior)
                _copy(space.soft, best)
                again = True
                continue
        if (fits and certain) or (found >= CONFIRMATIONS and (certain or excess == 1)):
            break
    log_odds = (soft_cost - least) / TEMPERATURE
    if log_odds < -_LEAST_LOG:
        share = 1 / (1 + exp(log_odds))
        for user in range(len(best)):
            for j in range(len(vectors)):
                best[user, j] = (1 - share) * best[user, j] + share * space.soft[user, j]
    return not fits


@summing_step
def _begin_block(
    space: _Workspace, channel: Array, scale: float, weights: Array, audible: Array
) -> None:
    users, antennas, size = channel.shape
    for user in range(users):
        for n in range(antennas):
            for m in range(size):
                space.h[user, n, m] = scale * channel[user, n, m]
                space.adjoint[user, m, n] = space.h[user, n, m].conjugate()
        space.audible[user] = audible[user]
        _copy(weights[user], space.w[user])
        blas_product(space.w[user], space.h[user].T, space.signatures[user])


@summing_step
def _apply_prior(space: _Workspace, excess: float, vectors: Array, patterns: Array) -> None:
    """Work out the state with which every attempt begins."""
    space.first_excess[0] = excess
    for i in range(len(space.rest)):
        space.rest[i] = 0
        for j in range(len(space.rest)):
            space.inverse[i, j] = (i == j) / excess
    space.spread[:] = 0
    space.mean[:] = 0
    for user in range(len(space.prior)):
        beliefs = space.first_beliefs[user]
        for j in range(len(beliefs)):
            beliefs[j] = space.prior[user, j]
        _normalise(beliefs)
        _look_at(space, user)
        _moments(space, user, beliefs, vectors, patterns)
        _put_back(space, user, 1.0)
        _copy(space.spread[user], space.first_spread[user])
    _copy(space.inverse, space.first_inverse)
    _copy(space.mean, space.first_mean)
    for n in range(len(space.rest)):
        space.first_rest[n] = space.rest[n]


@summing_step
def _restart(space: _Workspace, y: Array) -> None:
    _copy(space.first_inverse, space.inverse)
    _copy(space.first_mean, space.mean)
    for user in range(len(space.spread)):
        _copy(space.first_spread[user], space.spread[user])
    for n in range(len(y)):
        space.rest[n] = y[n] + space.first_rest[n]


@summing_step
def _search(
    space: _Workspace,
    y: Array,
    order: Array,
    damping: float,
    again: bool,
    barred: int,
    vectors: Array,
    patterns: Array,
) -> float:
    """One attempt of probabilistic data association, into `space.posterior`.

    It begins from the prior, or `again` from the last attempt's decision. The first user's word
    `barred`, unless that is −1, is left out of the first sweep. Returns the least lead of a user's
    best word over its second.
    """
    _restart(space, y)
    if again:
        _decide(space, vectors, patterns)
    else:
        _copy(space.first_beliefs, space.posterior)
    _copy(space.posterior, space.beliefs)
    for _ in range(SWEEPS):
        change, least_lead = 0.0, np.inf
        for user in order:
            _look_at(space, user)
            _take_out(space, user)
            lead = _score_words(space, user, barred, vectors, patterns)
            barred = -1
            if space.audible[user]:
                least_lead = min(least_lead, lead)
            for j in range(len(vectors)):
                change = max(change, abs(space.scores[j] - space.posterior[user, j]))
                space.posterior[user, j] = space.scores[j]
                space.beliefs[user, j] += damping * (space.scores[j] - space.beliefs[user, j])
            _moments(space, user, space.beliefs[user], vectors, patterns)
            _put_back(space, user, 1.0)
        if change < SETTLED:
            break
    return least_lead if least_lead < np.inf else 0.0


@summing_step
def _decide(space: _Workspace, vectors: Array, patterns: Array) -> None:
    """Make each user certain of its likeliest word."""
    for user in range(len(space.posterior)):
        word = _likeliest(space.posterior[user])
        for j in range(len(vectors)):
            space.posterior[user, j] = j == word
        _look_at(space, user)
        _moments(space, user, space.posterior[user], vectors, patterns)
        _put_back(space, user, 1.0)


@summing_step
def _likeliest(posterior: Array) -> int:
    word = 0
    for j in range(len(posterior)):
        if posterior[j] > posterior[word]:
            word = j
    return word


@summing_step
def _propagate(space: _Workspace, y: Array, order: Array, vectors: Array, patterns: Array) -> None:
    """Expectation propagation, into `space.soft`."""
    _restart(space, y)
    space.soft[:] = 0
    for sweep in range(SOFT_SWEEPS):
        for user in order:
            _look_at(space, user)
            _take_out(space, user)
            _score_words(space, user, -1, vectors, patterns)
            if sweep >= SOFT_SWEEPS - AVERAGED:
                for j in range(len(vectors)):
                    space.soft[user, j] += space.scores[j] / AVERAGED
            _moments(space, user, space.scores, vectors, patterns)
            _remove_feedback(space)
            _put_back(space, user, SOFT_DAMPING)


@summing_step
def _look_at(space: _Workspace, user: int) -> None:
    """T and G."""
    blas_product(space.adjoint[user], space.inverse, space.t[0])
    blas_product(space.t[0], space.h[user], space.gram)


@summing_step
def _take_out(space: _Workspace, user: int) -> None:
    """G′ and q′."""
    t, gram, square, cavity = space.t, space.gram, space.square, space.cavity
    size = len(gram)
    multiply(gram, space.spread[user], square)
    for i in range(size):
        q = 0j
        for n in range(len(space.rest)):
            q += t[0, i, n] * space.rest[n]
        for j in range(size):
            q += gram[i, j] * space.mean[user, j]
            square[i, j] = (i == j) - square[i, j]
            cavity[i, j] = gram[i, j]
        cavity[i, size] = q
    solve(square, cavity)


@summing_step
def _score_words(
    space: _Workspace, user: int, barred: int, vectors: Array, patterns: Array
) -> float:
    """The posterior, from 2 Re vᴴq′ − vᴴG′v + |wᴴ(q′ − G′v)|² / γ − ln γ, with γ = 1 + wᴴG′w.

    Returns the best word's lead.
    """
    cavity, w_gram, scores = space.cavity, space.vector, space.scores
    size, symbols = len(cavity), len(vectors) // len(patterns)
    for pattern in range(len(patterns)):
        w_q, gain = 0j, 1.0
        for j in range(size):
            w_gram[j] = 0
            for i in range(size):
                w_gram[j] += space.w[user, pattern, i].conjugate() * cavity[i, j]
            w_q += space.w[user, pattern, j].conjugate() * cavity[j, size]
            gain += (w_gram[j] * space.w[user, pattern, j]).real
        gain = max(gain, 1.0)
        penalty = log(gain)
        for word in range(pattern * symbols, (pattern + 1) * symbols):
            score, along = space.prior[user, word] - penalty, w_q
            for i in patterns[pattern]:
                pull = 2 * cavity[i, size]
                for j in patterns[pattern]:
                    pull -= cavity[i, j] * vectors[word, j]
                score += (vectors[word, i].conjugate() * pull).real
                along -= w_gram[i] * vectors[word, i]
            scores[word] = score + energy(along) / gain
    if barred >= 0:
        scores[barred] = -np.inf
    return _normalise(scores)


@summing_step
def _normalise(scores: Array) -> float:
    """From log-weights to probabilities. Returns the lead of the largest over the second."""
    best, second, total = -np.inf, -np.inf, 0.0
    for word in range(len(scores)):
        second = max(second, min(best, scores[word]))
        best = max(best, scores[word])
    for word in range(len(scores)):
        scores[word] = exp(scores[word] - best) if scores[word] - best > _LEAST_LOG else 0
        total += scores[word]
    for word in range(len(scores)):
        scores[word] /= total
    return best - second


@summing_step
def _moments(space: _Workspace, user: int, beliefs: Array, vectors: Array, patterns: Array) -> None:
    """The mean and covariance of the user's v, and its E[w wᴴ]."""
    mean, spread, w = space.new_mean, space.new_spread, space.w[user]
    size, symbols = len(mean), len(vectors) // len(patterns)
    mean[:] = 0
    spread[:] = 0
    space.computing[:] = 0
    for pattern in range(len(patterns)):
        share = 0.0
        for word in range(pattern * symbols, (pattern + 1) * symbols):
            p = beliefs[word]
            share += p
            for i in patterns[pattern]:
                mean[i] += p * vectors[word, i]
                for j in patterns[pattern]:
                    spread[i, j] += p * vectors[word, i] * vectors[word, j].conjugate()
        for i in range(size if share else 0):
            for j in range(size):
                space.computing[i, j] += share * w[pattern, i] * w[pattern, j].conjugate()
    for i in range(size):
        for j in range(size):
            spread[i, j] -= mean[i] * mean[j].conjugate()


@summing_step
def _remove_feedback(space: _Workspace) -> None:
    """Replace the moments of v by the Gaussian that G′ and q′ would turn into them."""
    mean, spread, cavity, square = space.new_mean, space.new_spread, space.cavity, space.square
    size = len(mean)
    # The user's own computing signal joins the noise: both are multiplied by (I + G′ E[w wᴴ])⁻¹.
    for i in range(size):
        for j in range(size):
            square[i, j] = i == j
            for k in range(size):
                square[i, j] += cavity[i, k] * space.computing[k, j]
    solve(square, cavity)

    variance = feedback = 0.0
    for i in range(size):
        variance += spread[i, i].real / size
        for j in range(size):
            feedback += (spread[i, j] * cavity[j, i]).real / size
            cavity[i, size] -= cavity[i, j] * mean[j]
    variance /= 1 - min(feedback, MOST_FEEDBACK)
    for i in range(size):
        mean[i] -= variance * cavity[i, size]
        for j in range(size):
            spread[i, j] = variance * (i == j)


@summing_step
def _put_back(space: _Workspace, user: int, damping: float) -> None:
    """Move m, r, S and P by this share of the way to the user's new moments."""
    delta, square, t = space.delta, space.square, space.t
    size = len(delta)
    for i in range(size):
        step = damping * (space.new_mean[i] - space.mean[user, i])
        space.mean[user, i] += step
        for n in range(len(space.rest)):
            space.rest[n] -= space.adjoint[user, i, n].conjugate() * step
        for j in range(size):
            new = space.new_spread[i, j] + space.computing[i, j]
            delta[i, j] = damping * (new - space.spread[user, i, j])

    multiply(delta, space.gram, square)
    effect = 0.0
    for i in range(size):
        for j in range(size):
            effect += energy(square[i, j])
        square[i, i] += 1
    if effect < _NEGLIGIBLE**2:
        return
    for i in range(size):
        for j in range(size):
            space.spread[user, i, j] += delta[i, j]
        for n in range(t.shape[2]):
            t[1, i, n] = t[0, i, n].conjugate()
    solve(square, delta)
    for i in range(size):  # Keeps P Hermitian in spite of rounding.
        for j in range(i + 1):
            delta[i, j] = 0.5 * (delta[i, j] + delta[j, i].conjugate())
            delta[j, i] = delta[i, j].conjugate()
    blas_product(delta, t[0], t[2])
    blas_product(t[1].T, t[2], space.update)
    for i in range(len(space.inverse)):
        for j in range(len(space.inverse)):
            space.inverse[i, j] -= space.update[i, j]


@summing_step
def _judge(
    space: _Workspace, posterior: Array, y: Array, vectors: Array, limit: float
) -> tuple[float, float, float, float]:
    """The decision's whitened residual and cost, and two measures of its certainty.

    Those are the probability of its least certain word, and the log-probability of all its words.
    They leave out the faint users.
    """
    users, patterns, antennas = space.signatures.shape
    certainty, log_probability, log_prior = 1.0, 0.0, 0.0
    for n in range(antennas):
        space.rest[n] = y[n]
    for user in range(users):
        word = _likeliest(posterior[user])
        if space.audible[user]:
            certainty = min(certainty, posterior[user, word])
            log_probability += log(posterior[user, word])
        log_prior += space.prior[user, word]
        space.pattern[user] = word * patterns // len(vectors)
        for m in range(vectors.shape[1]):
            for n in range(antennas):
                space.rest[n] -= space.adjoint[user, m, n].conjugate() * vectors[word, m]
    log_determinant = make_basis(space.signatures, space.pattern, space.basis)
    project(space.rest, space.basis, space.projected)
    residual = squared_length(space.projected)
    misfit = residual if residual <= limit else limit + antennas * log(residual / limit)
    return residual, misfit + log_determinant - log_prior, certainty, log_probability

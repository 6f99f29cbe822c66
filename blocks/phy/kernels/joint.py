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
from ..span import within_span
from .compiling import Kernel, kept_by_thread, kernel_input, long_step, outer_step, summing_step
from .lanes import wide_zero
from .rows import add_product, dot, load_tile, store_tile, width, zero_rows
from .small_matrices import (
    energy,
    make_basis,
    multiply,
    padded,
    project,
    scaled,
    solve,
    squared_length,
)

# A change of S that moves the user's share of the covariance by less than this is put off.
_NEGLIGIBLE = 1e-6
# A weight whose logarithm is this far below the largest counts as 0.
_LEAST_LOG = -50.0
# What a sweep does with each user: take its beliefs as they are, or renew them in one of two ways.
_ASSUME, _SEARCH, _PROPAGATE = range(3)


class _Link(NamedTuple):
    """What is given. `rows` has the layout of matrices with long rows."""

    columns: Array  # rows (U · M, N): the columns of each H_u
    w: Array  # (U, Q, M)
    prior: Array  # (U, words): log-probabilities
    audible: Array  # (U,)
    vectors: Array  # (words, M)
    patterns: Array  # (Q, k)


class _Gaussians(NamedTuple):
    """The users as they see each other."""

    inverse: Array  # rows (N + 1, N): P, and then r
    moments: Array  # (U, M + 1, M): S, and then m


class _Visit(NamedTuple):
    """The arrays for one user's turn."""

    t: Array  # rows (2M, N): T, and then a product with it
    small: Array  # (5, M, M): G, a spare, Δ, the covariance of the user's v, and its E[w wᴴ]
    cavity: Array  # (M, M + 1): G′ and q′
    vector: Array  # (2, M): the mean of the user's v, and a spare
    scores: Array  # (words,)


class _Judging(NamedTuple):
    signatures: Array  # (U, Q, N)
    rest: Array  # (N,)
    pattern: Array  # (U,)
    basis: Array  # (U, 2, N + U)
    projected: Array  # (2, N + U)


class _Workspace(NamedTuple):
    """One thread's arrays."""

    link: _Link
    now: _Gaussians
    first: _Gaussians  # Under the prior and with y = 0: every attempt's start
    first_excess: Array  # (1,): the e of those, or 0 if they are out of date
    visit: _Visit
    judging: _Judging
    probabilities: Array  # (4, U, words)


_GRAM, _SQUARE, _DELTA, _SPREAD, _COMPUTING = range(5)
# The damped posterior, the search's, that by expectation propagation, and the prior.
_BELIEFS, _POSTERIOR, _SOFT, _FIRST = range(4)


@kept_by_thread
def _workspace(users: int, antennas: int, codebook: Codebook) -> _Workspace:
    def zeros(*shape: int) -> Array:
        return np.zeros(shape, dtype=complex)

    (patterns, size), words = codebook.idle.shape, codebook.size
    return _Workspace(
        link=_Link(
            columns=zero_rows(users * size, antennas),
            w=zeros(users, patterns, size),
            prior=np.zeros((users, words)),
            audible=np.zeros(users, dtype=bool),
            vectors=codebook.vectors.astype(complex),
            patterns=codebook.patterns.astype(np.uint32),
        ),
        now=_Gaussians(zero_rows(antennas + 1, antennas), zeros(users, size + 1, size)),
        first=_Gaussians(zero_rows(antennas + 1, antennas), zeros(users, size + 1, size)),
        first_excess=np.zeros(1),
        visit=_Visit(
            t=zero_rows(2 * size, antennas),
            small=zeros(5, size, size),
            cavity=zeros(size, size + 1),
            vector=zeros(2, size),
            scores=np.zeros(words),
        ),
        judging=_Judging(
            signatures=zeros(users, patterns, antennas),
            rest=zeros(antennas),
            pattern=np.zeros(users, dtype=np.int64),
            basis=np.zeros((users, *padded(antennas + users))),
            projected=np.zeros(padded(antennas + users)),
        ),
        probabilities=np.zeros((4, users, words)),
    )


def joint_compiled(
    codebook: Codebook,
    received: Array,
    channel: Array,
    weights: Array,
    noise_variance: float,
    prior: Array,
    attempts: int,
    threads: int | None,
) -> tuple[Array, Array]:
    """See `joint`, which checks the shapes that the kernel relies on."""
    (blocks, uses, antennas), users = received.shape, channel.shape[1]
    posterior = np.full((blocks, uses, users, codebook.size), np.nan, dtype=np.float32)
    suspect = np.ones((blocks, uses), dtype=bool)
    noise = assumed_noise(channel, noise_variance)
    scale = noise**-0.5
    audible, orders = audible_users(codebook, channel, noise), user_orders(channel, attempts)
    received, channel = within_span(received, channel)
    arguments = (
        kernel_input(received * scale[:, None, None], complex),
        kernel_input(channel, np.complex64),
        kernel_input(scale, float),
        kernel_input(weights, complex),
        kernel_input(prior, float),
        kernel_input(audible, bool),
        kernel_input(orders, np.int64),
        (residual_limit(antennas), excess_limit(antennas), float(antennas)),
        posterior,
        suspect,
    )
    workspace = partial(_workspace, users, received.shape[2], codebook)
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
    limits: tuple[float, float, float],
    posterior: Array,
    suspect: Array,
) -> None:
    """Fill in channel uses first … stop − 1, counted across the blocks.

    The `limits` of the residual end with the number of antennas before `within_span`.
    """
    link, signatures = space.link, space.judging.signatures
    for index in range(first, stop):
        block, use = divmod(index, received.shape[1])
        new_block = use == 0 or index == first
        if new_block:
            _begin_block(link, signatures, channel[block], scale[block], weights[block])
        if new_block or len(prior):
            space.first_excess[0] = 0
            for user in range(len(link.prior)):
                link.audible[user] = audible[block, user]
                for j in range(len(link.vectors)):
                    link.prior[user, j] = prior[block, use, user, j] if len(prior) else 0
        y, best = received[block, use], posterior[block, use]
        suspect[block, use] = _detect_use(space, y, orders[block], limits, best)


_kernel = Kernel("joint detection", _detect)


@long_step
def _copy(source: Array, target: Array) -> None:
    for i in range(source.size):
        target.flat[i] = source.flat[i]


@outer_step
def _detect_use(
    space: _Workspace, y: Array, orders: Array, limits: tuple[float, float, float], best: Array
) -> bool:
    """Put the posterior in `best`. Returns whether the use is suspect."""
    link, judging, probabilities = space.link, space.judging, space.probabilities
    posterior, soft = probabilities[_POSTERIOR], probabilities[_SOFT]
    limit, noisy, antennas = limits
    least, soft_cost, found, excess = np.inf, np.inf, 0, 1.0
    fits = certain = again = propagated = False
    spare = antennas
    for audible in link.audible:
        spare -= audible
    for attempt in range(len(orders)):
        assumed, damping, barred = excess, 1.0, -1
        if not again:
            assumed = max(NOISE_SHARES[attempt % len(NOISE_SHARES)] * excess, 1.0)
            damping = DAMPING[attempt % 2]
            barred = _likeliest(best[orders[attempt, 0]]) if attempt else -1
        if space.first_excess[0] != assumed:
            _apply_prior(space, orders[0], assumed)
        lead = _search(space, y, orders[attempt], damping, again, barred)
        residual, cost, certainty, _ = _judge(link, judging, posterior, y, noisy, antennas)
        if cost < least or again:
            better, least, found = cost < least, min(cost, least), 0
            fits, certain = residual <= limit, certainty >= SURE
            _copy(posterior, best)
            if not fits and spare * log1p(lead * assumed / residual) > CLEAR:
                return False
            measured = 2.0 ** ceil(log2(residual / antennas)) if residual > noisy else 1.0
            if better and measured != excess:
                excess, soft_cost, propagated = measured, np.inf, False
            again = excess != assumed
            if again:
                continue
        found += cost == least
        if not propagated:
            if fits and certain:
                return False
            _propagate(space, y, orders[attempt])
            residual, cost, _, log_probability = _judge(link, judging, soft, y, noisy, antennas)
            if residual <= limit and excess == 1 and log_probability < log(DIFFUSE):
                _copy(soft, best)
                return False
            soft_cost, propagated = cost + log_probability, True
            if residual <= limit and excess > 1:
                _copy(soft, posterior)
                _copy(soft, best)
                again = True
                continue
        if (fits and certain) or (found >= CONFIRMATIONS and (certain or excess == 1)):
            break
    log_odds = (soft_cost - least) / TEMPERATURE
    if log_odds < -_LEAST_LOG:
        share = 1 / (1 + exp(log_odds))
        for user in range(len(best)):
            for j in range(best.shape[1]):
                best[user, j] = (1 - share) * best[user, j] + share * soft[user, j]
    return not fits


@long_step
def _begin_block(
    link: _Link, signatures: Array, channel: Array, scale: float, weights: Array
) -> None:
    users, antennas, size = channel.shape
    _copy(weights, link.w)
    for user in range(users):
        for n in range(antennas):
            for m in range(size):
                link.columns[user * size + m, 0, n] = scale * channel[user, n, m].real
                link.columns[user * size + m, 1, n] = scale * channel[user, n, m].imag
            for pattern in range(len(link.patterns)):
                total = 0j
                for m in range(size):
                    total += weights[user, pattern, m] * channel[user, n, m]
                signatures[user, pattern, n] = scale * total


@outer_step
def _apply_prior(space: _Workspace, order: Array, excess: float) -> None:
    """Work out the state with which every attempt begins."""
    first, probabilities = space.first, space.probabilities
    space.first_excess[0] = excess
    _clear(first.inverse)
    _clear(first.moments)
    for n in range(len(first.inverse) - 1):
        first.inverse[n, 0, n] = 1 / excess
    _copy(space.link.prior, probabilities[_FIRST])
    for user in order:
        _normalise(probabilities[_FIRST, user])
    _copy(probabilities[_FIRST], probabilities[_BELIEFS])
    _sweep(
        space.link, first, space.visit, probabilities, order, np.int64(_ASSUME), 1.0, np.int64(-1)
    )


@long_step
def _clear(array: Array) -> None:
    for i in range(array.size):
        array.flat[i] = 0


@long_step
def _restart(first: _Gaussians, now: _Gaussians, y: Array) -> None:
    _copy(first.inverse, now.inverse)
    _copy(first.moments, now.moments)
    for n in range(len(y)):
        now.inverse[len(y), 0, n] += y[n].real
        now.inverse[len(y), 1, n] += y[n].imag


@outer_step
def _search(
    space: _Workspace, y: Array, order: Array, damping: float, again: bool, barred: int
) -> float:
    """One attempt of probabilistic data association, into the posterior.

    It begins from the prior, or `again` from the last attempt's decision. The first user's word
    `barred`, unless that is −1, is left out of the first sweep. Returns the least lead of a user's
    best word over its second.
    """
    link, now, probabilities = space.link, space.now, space.probabilities
    posterior = probabilities[_POSTERIOR]
    _restart(space.first, now, y)
    if again:
        for user in order:
            word = _likeliest(posterior[user])
            for j in range(posterior.shape[1]):
                posterior[user, j] = j == word
    else:
        _copy(probabilities[_FIRST], posterior)
    _copy(posterior, probabilities[_BELIEFS])
    if again:
        _sweep(link, now, space.visit, probabilities, order, np.int64(_ASSUME), 1.0, np.int64(-1))
    lead = 0.0
    for sweep in range(SWEEPS):
        left_out = np.int64(-1 if sweep else barred)
        change, lead = _sweep(
            link, now, space.visit, probabilities, order, np.int64(_SEARCH), damping, left_out
        )
        if change < SETTLED:
            break
    return lead if lead < np.inf else 0.0


@summing_step
def _likeliest(posterior: Array) -> int:
    word = 0
    for j in range(len(posterior)):
        if posterior[j] > posterior[word]:
            word = j
    return word


@outer_step
def _propagate(space: _Workspace, y: Array, order: Array) -> None:
    """Expectation propagation, into the soft posterior."""
    link, now, probabilities = space.link, space.now, space.probabilities
    soft, beliefs = probabilities[_SOFT], probabilities[_BELIEFS]
    _restart(space.first, now, y)
    _clear(soft)
    for sweep in range(SOFT_SWEEPS):
        _sweep(
            link, now, space.visit, probabilities, order, np.int64(_PROPAGATE), 1.0, np.int64(-1)
        )
        if sweep >= SOFT_SWEEPS - AVERAGED:
            for i in range(soft.size):
                soft.flat[i] += beliefs.flat[i] / AVERAGED


@long_step
def _sweep(
    link: _Link,
    state: _Gaussians,
    visit: _Visit,
    probabilities: Array,
    order: Array,
    kind: np.int64,
    damping: float,
    barred: np.int64,
) -> tuple[float, float]:
    """Give each user a turn. A search returns its largest change and its least lead.

    Callers pass `kind` and `barred` as np.int64, or numba would compile this for each constant.
    """
    change, least_lead, scores = 0.0, np.inf, visit.scores
    for user in order:
        beliefs, posterior = probabilities[_BELIEFS, user], probabilities[_POSTERIOR, user]
        _look_at(link.columns, state.inverse, visit.t, visit.small[_GRAM], user)
        if kind != _ASSUME:
            _take_out(state, visit, user)
            lead = _score_words(link, visit, user, barred)
            barred = np.int64(-1)
            if link.audible[user]:
                least_lead = min(least_lead, lead)
            for j in range(len(scores)):
                if kind == _SEARCH:
                    change = max(change, abs(scores[j] - posterior[j]))
                    posterior[j] = scores[j]
                beliefs[j] = (1 - damping) * beliefs[j] + damping * scores[j]
        _moments(link, visit, user, beliefs)
        if kind == _PROPAGATE:
            _remove_feedback(visit)
        _put_back(link.columns, state, visit, user, SOFT_DAMPING if kind == _PROPAGATE else 1.0)
    return change, least_lead


@summing_step
def _look_at(columns: Array, inverse: Array, t: Array, gram: Array, user: int) -> None:
    """T and G."""
    size = len(gram)
    for i in range(size):
        h = columns[user * size + i]
        for tile in range(width(t)):
            total = wide_zero(), wide_zero()
            for n in range(len(inverse) - 1):
                total = add_product(total, h[0, n], -h[1, n], load_tile(inverse, n, tile))
            store_tile(t, i, tile, total)
    for i in range(size):
        for j in range(i + 1):
            gram[i, j] = dot(t, i, columns, user * size + j)
            gram[j, i] = gram[i, j].conjugate()
        gram[i, i] = gram[i, i].real


@summing_step
def _take_out(state: _Gaussians, visit: _Visit, user: int) -> None:
    """G′ and q′."""
    gram, square, cavity = visit.small[_GRAM], visit.small[_SQUARE], visit.cavity
    size, moments = len(gram), state.moments[user]
    multiply(gram, moments, square)
    for i in range(size):
        q = dot(visit.t, i, state.inverse, len(state.inverse) - 1)
        for j in range(size):
            q += gram[i, j] * moments[size, j]
            square[i, j] = (i == j) - square[i, j]
            cavity[i, j] = gram[i, j]
        cavity[i, size] = q
    solve(square, cavity)


@summing_step
def _score_words(link: _Link, visit: _Visit, user: int, barred: np.int64) -> float:
    """The posterior, from 2 Re vᴴq′ − vᴴG′v + |wᴴ(q′ − G′v)|² / γ − ln γ, with γ = 1 + wᴴG′w.

    Returns the best word's lead.
    """
    cavity, w_gram, scores = visit.cavity, visit.vector[1], visit.scores
    vectors, patterns, w = link.vectors, link.patterns, link.w[user]
    size, symbols = len(cavity), len(vectors) // len(patterns)
    for pattern in range(len(patterns)):
        w_q, gain = 0j, 1.0
        for j in range(size):
            total = 0j
            for i in range(size):
                total += w[pattern, i].conjugate() * cavity[i, j]
            w_gram[j] = total
            w_q += w[pattern, j].conjugate() * cavity[j, size]
            gain += (total * w[pattern, j]).real
        gain = max(gain, 1.0)
        penalty = log(gain)
        for word in range(pattern * symbols, (pattern + 1) * symbols):
            score, along = link.prior[user, word] - penalty, w_q
            for i in patterns[pattern]:
                pull = cavity[i, size] + cavity[i, size]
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
def _moments(link: _Link, visit: _Visit, user: int, beliefs: Array) -> None:
    """The mean and covariance of the user's v, and its E[w wᴴ]."""
    mean, spread, computing = visit.vector[0], visit.small[_SPREAD], visit.small[_COMPUTING]
    vectors, patterns, w = link.vectors, link.patterns, link.w[user]
    size, symbols = len(mean), len(vectors) // len(patterns)
    for i in range(size):
        mean[i] = 0
    for i in range(size * size):
        spread.flat[i] = computing.flat[i] = 0
    for pattern in range(len(patterns)):
        share = 0.0
        for word in range(pattern * symbols, (pattern + 1) * symbols):
            p = beliefs[word]
            if p > 0:
                share += p
                for i in patterns[pattern]:
                    weighted = scaled(vectors[word, i], p)
                    mean[i] += weighted
                    for j in patterns[pattern]:
                        spread[i, j] += weighted * vectors[word, j].conjugate()
        for i in range(size if share else 0):
            weighted = scaled(w[pattern, i], share)
            for j in range(size):
                computing[i, j] += weighted * w[pattern, j].conjugate()
    for i in range(size):
        for j in range(size):
            spread[i, j] -= mean[i] * mean[j].conjugate()


@summing_step
def _remove_feedback(visit: _Visit) -> None:
    """Replace the moments of v by the Gaussian that G′ and q′ would turn into them."""
    mean, spread, square = visit.vector[0], visit.small[_SPREAD], visit.small[_SQUARE]
    size, cavity = len(mean), visit.cavity
    # The user's own computing signal joins the noise: both are multiplied by (I + G′ E[w wᴴ])⁻¹.
    multiply(cavity, visit.small[_COMPUTING], square)
    for i in range(size):
        square[i, i] += 1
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
def _put_back(columns: Array, state: _Gaussians, visit: _Visit, user: int, damping: float) -> None:
    """Move m, r, S and P by this share of the way to the user's new moments."""
    small, inverse, moments = visit.small, state.inverse, state.moments[user]
    delta, square = small[_DELTA], small[_SQUARE]
    size, antennas = len(delta), len(inverse) - 1
    for i in range(size):
        move = scaled(visit.vector[0, i] - moments[size, i], damping)
        moments[size, i] += move
        for tile in range(width(inverse) if move != 0 else 0):
            rest, h = load_tile(inverse, antennas, tile), load_tile(columns, user * size + i, tile)
            store_tile(inverse, antennas, tile, add_product(rest, -move.real, -move.imag, h))
        for j in range(size):
            new = small[_SPREAD, i, j] + small[_COMPUTING, i, j]
            delta[i, j] = scaled(new - moments[i, j], damping)

    multiply(delta, small[_GRAM], square)
    effect = 0.0
    for i in range(size):
        for j in range(size):
            effect += energy(square[i, j])
        square[i, i] += 1
    if effect < _NEGLIGIBLE**2:
        return
    for i in range(size * size):
        moments.flat[i] += delta.flat[i]
    solve(square, delta)
    for i in range(size):  # Keeps P Hermitian in spite of rounding.
        for j in range(i + 1):
            delta[i, j] = scaled(delta[i, j] + delta[j, i].conjugate(), 0.5)
            delta[j, i] = delta[i, j].conjugate()
    _downdate(inverse, visit.t, delta)


@summing_step
def _downdate(inverse: Array, t: Array, x: Array) -> None:
    """P ← P − Tᴴ X T."""
    size = len(x)
    for tile in range(width(t)):
        for i in range(size):
            total = wide_zero(), wide_zero()
            for j in range(size):
                total = add_product(total, -x[i, j].real, -x[i, j].imag, load_tile(t, j, tile))
            store_tile(t, size + i, tile, total)
        for n in range(len(inverse) - 1):
            total = load_tile(inverse, n, tile)
            for i in range(size):
                total = add_product(total, t[i, 0, n], -t[i, 1, n], load_tile(t, size + i, tile))
            store_tile(inverse, n, tile, total)


@long_step
def _judge(
    link: _Link, space: _Judging, posterior: Array, y: Array, limit: float, antennas: float
) -> tuple[float, float, float, float]:
    """The decision's whitened residual and cost, and two measures of its certainty.

    Those are the probability of its least certain word, and the log-probability of all its words.
    They leave out the faint users.
    """
    vectors, patterns = link.vectors, link.patterns
    certainty, log_probability, log_prior = 1.0, 0.0, 0.0
    for n in range(len(y)):
        space.rest[n] = y[n]
    for user in range(len(posterior)):
        word = _likeliest(posterior[user])
        if link.audible[user]:
            certainty = min(certainty, posterior[user, word])
            log_probability += log(posterior[user, word])
        log_prior += link.prior[user, word]
        space.pattern[user] = word * len(patterns) // len(vectors)
        for m in patterns[space.pattern[user]]:
            h = link.columns[user * vectors.shape[1] + m]
            for n in range(len(y)):
                space.rest[n] -= complex(h[0, n], h[1, n]) * vectors[word, m]
    log_determinant = make_basis(space.signatures, space.pattern, space.basis)
    project(space.rest, space.basis, space.projected)
    residual = squared_length(space.projected)
    misfit = residual if residual <= limit else limit + antennas * log(residual / limit)
    return residual, misfit + log_determinant - log_prior, certainty, log_probability

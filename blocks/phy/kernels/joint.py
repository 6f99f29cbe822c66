"""Joint detection, compiled, in float64. `joint_numpy` is the same algorithm, put plainly.

Everything is scaled so that the noise has variance 1. The kernel keeps P, the inverse of the total
covariance I + Σ H_u S_u H_uᴴ, where S_u is the covariance of what user u sends. With T = H_uᴴ P and
G = T H_u, taking a user out and putting it back are both of rank M:

    without u:   G′ = (I − G S)⁻¹ G,   q′ = (I − G S)⁻¹ (T r + G m)
    S ← S + Δ:   P ← P − Tᴴ (I + Δ G)⁻¹ Δ T

Here m is the user's mean and r is y less all the means. Its words' scores need only G′ and q′.
"""

from functools import partial
from math import exp, log
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..codebook import Codebook
from ..joint_numpy import (
    CONFIRMATIONS,
    DAMPING,
    SETTLED,
    SURE,
    SWEEPS,
    assumed_noise,
    residual_limit,
    user_orders,
)
from .compiling import Kernel, blas_product, kernel_input, summing_step
from .small_matrices import energy, make_basis, multiply, padded, project, solve, squared_length

# A change of S that moves the user's share of the covariance by less than this is put off.
_NEGLIGIBLE = 1e-6


class _Workspace(NamedTuple):
    """One thread's arrays."""

    h: Array  # (U, N, M), and its adjoint, for the current fading block
    adjoint: Array
    w: Array  # (U, Q, M)
    signatures: Array  # (U, Q, N)
    first_inverse: Array  # (N, N): P and S under flat beliefs, with which every attempt begins
    first_spread: Array
    inverse: Array  # (N, N): P
    spread: Array  # (U, M, M): S
    mean: Array  # (U, M)
    rest: Array  # (N,): r
    beliefs: Array  # (U, words): the damped posterior
    posterior: Array  # (U, words)
    scores: Array  # (words,)
    t: Array  # (3, M, N): T, its conjugate, and a product
    gram: Array  # (M, M): G
    square: Array  # (M, M)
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
        first_inverse=zeros(antennas, antennas),
        first_spread=zeros(users, size, size),
        inverse=zeros(antennas, antennas),
        spread=zeros(users, size, size),
        mean=zeros(users, size),
        rest=zeros(antennas),
        beliefs=np.zeros((users, words)),
        posterior=np.zeros((users, words)),
        scores=np.zeros(words),
        t=zeros(3, size, antennas),
        gram=zeros(size, size),
        square=zeros(size, size),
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
    threads: int | None,
) -> tuple[Array, Array]:
    """See `joint`, which checks the shapes that the kernel relies on."""
    (blocks, uses, antennas), users = received.shape, channel.shape[1]
    posterior = np.full((blocks, uses, users, codebook.size), np.nan, dtype=np.float32)
    suspect = np.ones((blocks, uses), dtype=bool)
    scale = assumed_noise(channel, noise_variance) ** -0.5
    arguments = (
        kernel_input(received * scale[:, None, None], complex),
        kernel_input(channel, np.complex64),
        kernel_input(scale, float),
        kernel_input(weights, complex),
        kernel_input(user_orders(channel), np.int64),
        kernel_input(codebook.vectors, complex),
        kernel_input(codebook.patterns, np.int64),
        residual_limit(antennas),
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
    orders: Array,
    vectors: Array,
    patterns: Array,
    limit: float,
    posterior: Array,
    suspect: Array,
) -> None:
    """Fill in channel uses first … stop − 1, counted across the blocks."""
    for index in range(first, stop):
        block, use = divmod(index, received.shape[1])
        if use == 0 or index == first:
            _begin_block(space, channel[block], scale[block], weights[block], vectors, patterns)
        y = received[block, use]
        least, found, doubtful = np.inf, 0, True
        for attempt in range(orders.shape[1]):
            _sweeps(space, y, orders[block, attempt], DAMPING[attempt % 2], vectors, patterns)
            residual, cost, certainty = _judge(space, y, vectors)
            if cost < least:
                least, found, doubtful = cost, 0, certainty < SURE
                suspect[block, use] = residual > limit
                _copy(space.posterior, posterior[block, use])
            found += cost == least
            if found == CONFIRMATIONS or not (doubtful or suspect[block, use]):
                break


_kernel = Kernel("joint detection", _detect)


@summing_step
def _copy(source: Array, target: Array) -> None:
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]


@summing_step
def _begin_block(
    space: _Workspace, channel: Array, scale: float, weights: Array, vectors: Array, patterns: Array
) -> None:
    users, antennas, size = channel.shape
    for i in range(antennas):
        for j in range(antennas):
            space.inverse[i, j] = i == j
    space.spread[:] = 0
    space.beliefs[:] = 1 / len(vectors)
    for user in range(users):
        for n in range(antennas):
            for m in range(size):
                space.h[user, n, m] = scale * channel[user, n, m]
                space.adjoint[user, m, n] = space.h[user, n, m].conjugate()
        _copy(weights[user], space.w[user])
        blas_product(space.w[user], space.h[user].T, space.signatures[user])
        _look_at(space, user)
        _put_back(space, user, vectors, patterns)
        _copy(space.spread[user], space.first_spread[user])
    _copy(space.inverse, space.first_inverse)


@summing_step
def _sweeps(
    space: _Workspace, y: Array, order: Array, damping: float, vectors: Array, patterns: Array
) -> None:
    _copy(space.first_inverse, space.inverse)
    for user in order:
        _copy(space.first_spread[user], space.spread[user])
    for n in range(len(y)):
        space.rest[n] = y[n]
    space.mean[:] = 0
    space.beliefs[:] = 1 / len(vectors)
    space.posterior[:] = 1 / len(vectors)
    for _ in range(SWEEPS):
        change = 0.0
        for user in order:
            _look_at(space, user)
            _take_out(space, user)
            _score_words(space, user, vectors, patterns)
            for j in range(len(vectors)):
                change = max(change, abs(space.scores[j] - space.posterior[user, j]))
                space.posterior[user, j] = space.scores[j]
                space.beliefs[user, j] += damping * (space.scores[j] - space.beliefs[user, j])
            _put_back(space, user, vectors, patterns)
        if change < SETTLED:
            break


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
def _score_words(space: _Workspace, user: int, vectors: Array, patterns: Array) -> None:
    """The posterior, from 2 Re vᴴq′ − vᴴG′v + |wᴴ(q′ − G′v)|² / γ − ln γ, with γ = 1 + wᴴG′w."""
    cavity, w_gram, scores = space.cavity, space.vector, space.scores
    size, symbols = len(cavity), len(vectors) // len(patterns)
    best = -np.inf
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
            score, along = -penalty, w_q
            for i in patterns[pattern]:
                pull = 2 * cavity[i, size]
                for j in patterns[pattern]:
                    pull -= cavity[i, j] * vectors[word, j]
                score += (vectors[word, i].conjugate() * pull).real
                along -= w_gram[i] * vectors[word, i]
            scores[word] = score + energy(along) / gain
            best = max(best, scores[word])
    total = 0.0
    for word in range(len(scores)):
        scores[word] = exp(scores[word] - best) if scores[word] - best > -50 else 0
        total += scores[word]
    for word in range(len(scores)):
        scores[word] /= total


@summing_step
def _put_back(space: _Workspace, user: int, vectors: Array, patterns: Array) -> None:
    """Bring m, r, S and P up to date with the user's beliefs."""
    mean, delta, square, t = space.vector, space.delta, space.square, space.t
    size, symbols = len(mean), len(vectors) // len(patterns)
    mean[:] = 0
    delta[:] = 0
    for pattern in range(len(patterns)):
        share = 0.0
        for word in range(pattern * symbols, (pattern + 1) * symbols):
            p = space.beliefs[user, word]
            share += p
            for i in patterns[pattern]:
                mean[i] += p * vectors[word, i]
                for j in patterns[pattern]:
                    delta[i, j] += p * vectors[word, i] * vectors[word, j].conjugate()
        for i in range(size if share else 0):
            for j in range(size):
                delta[i, j] += (
                    share * space.w[user, pattern, i] * space.w[user, pattern, j].conjugate()
                )
    for i in range(size):
        step = mean[i] - space.mean[user, i]
        space.mean[user, i] = mean[i]
        for n in range(len(space.rest)):
            space.rest[n] -= space.adjoint[user, i, n].conjugate() * step
        for j in range(size):
            delta[i, j] -= mean[i] * mean[j].conjugate() + space.spread[user, i, j]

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
def _judge(space: _Workspace, y: Array, vectors: Array) -> tuple[float, float, float]:
    """The decision's whitened residual and exact cost, and its least certain user's probability."""
    users, patterns, antennas = space.signatures.shape
    certainty = 1.0
    for n in range(antennas):
        space.rest[n] = y[n]
    for user in range(users):
        word = 0
        for j in range(len(vectors)):
            if space.posterior[user, j] > space.posterior[user, word]:
                word = j
        certainty = min(certainty, space.posterior[user, word])
        space.pattern[user] = word * patterns // len(vectors)
        for m in range(vectors.shape[1]):
            for n in range(antennas):
                space.rest[n] -= space.adjoint[user, m, n].conjugate() * vectors[word, m]
    log_determinant = make_basis(space.signatures, space.pattern, space.basis)
    project(space.rest, space.basis, space.projected)
    residual = squared_length(space.projected)
    return residual, residual + log_determinant, certainty

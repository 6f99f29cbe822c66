"""VGaBP compiled, in float32. `vgabp_numpy` is the same algorithm in the paper's own terms.

Antenna n sees user u only through the scalar z = (H_u v)_n. So the replica v̂ and its covariance
Ψ reduce exactly to the mean and variance of z, and damping those equals damping v̂ and Ψ. The
log-belief of a word is its prior less Σ_n |ỹ − z|²/ψ, and the extrinsic one leaves out antenna n's
own term.

Receive antennas lie along the lanes, 16 to a tile. Lanes past the last antenna hold z = y = 0,
and add nothing to any belief. Logarithms are to base 2.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..codebook import Codebook
from .compiling import Kernel, kernel_input, step
from .lanes import LANES, exp2, lane_max, lane_sum, load, maximum, splat, store, tiles, zeros

_LOG2_E = float(np.log2(np.e))
_RE, _IM, _VARIANCE = 0, 1, 2


class _Workspace(NamedTuple):
    """One thread's arrays. Each has a last axis of lanes, left out of the shapes here."""

    h: Array  # (M, 2): one tile of one user's channel
    z: Array  # (U, tiles, words, 2)
    flat: Array  # (U, tiles): the variance of z when all words are equally likely
    prior: Array  # (U, words / LANES)
    noise: Array  # (tiles,)
    y: Array  # (tiles, 2)
    replica: Array  # (U, tiles, 3): the mean and variance of z
    total: Array  # (tiles, 3): y less all the means, and the sum of all the variances
    cost: Array  # (tiles, words): |ỹ − z|²/ψ for one user
    belief: Array  # (words / LANES,): one user's log-beliefs, with the words along the lanes
    weight: Array  # (words / LANES,)
    posterior: Array  # (U, words / LANES)


def _workspace(users: int, antennas: int, codebook: Codebook) -> _Workspace:
    rows, words = tiles(antennas), codebook.size
    space = _Workspace(
        h=zeros(codebook.antennas, 2),
        z=zeros(users, rows, words, 2),
        flat=zeros(users, rows),
        prior=zeros(users, tiles(words)),
        noise=zeros(rows),
        y=zeros(rows, 2),
        replica=zeros(users, rows, 3),
        total=zeros(rows, 3),
        cost=zeros(rows, words),
        belief=zeros(tiles(words)),
        weight=zeros(tiles(words)),
        posterior=zeros(users, tiles(words)),
    )
    space.noise[:] = 1
    space.belief[:] = -np.inf
    return space


def vgabp_compiled(
    codebook: Codebook,
    received: Array,
    channel: Array,
    noise: Array,
    *,
    prior: Array,
    iterations: int,
    damping: float,
    tolerance: float,
    scaling: float,
    threads: int | None,
) -> Array:
    """See `vgabp`, which checks the shapes that the kernel relies on."""
    blocks, uses, antennas = received.shape
    users = channel.shape[1]
    posterior = np.empty((blocks, uses, users, codebook.size), dtype=np.float32)
    arguments = (
        kernel_input(received, np.complex64),
        kernel_input(channel, np.complex64),
        kernel_input(noise, np.float32),
        kernel_input(codebook.vectors, np.complex64),
        codebook.active * codebook.energy / codebook.antennas,
        kernel_input(prior, np.float32),
        int(iterations),
        float(damping),
        float(tolerance),
        float(scaling),
        posterior,
    )
    workspace = partial(_workspace, users, antennas, codebook)
    _kernel.run(blocks * uses, workspace, *arguments, threads=threads)
    return posterior


def _detect(
    first: int,
    stop: int,
    space: _Workspace,
    received: Array,
    channel: Array,
    noise: Array,
    vectors: Array,
    energy: float,
    prior: Array,
    iterations: int,
    damping: float,
    tolerance: float,
    scaling: float,
    posterior: Array,
) -> None:
    """Fill in the posterior of channel uses first … stop − 1, counted across the blocks."""
    _, uses, users, words = posterior.shape
    for index in range(first, stop):
        block, use = divmod(index, uses)
        if use == 0 or index == first:
            _begin_block(space, channel[block], noise[block], vectors, energy)
        _begin_use(space, received[block, use])
        if len(prior):
            _begin_from_prior(space, prior[block, use])

        # The pass after the last iteration only forms the consensus.
        for done in range(iterations + 1):
            _cancel_everyone(space)
            change = 0.0
            for user in range(users):
                _score_words(space, user)
                if len(prior):
                    _add_prior(space, user)
                if done == iterations or tolerance > 0:
                    change = max(change, _form_consensus(space, user))
                if done < iterations:
                    _update_replica(
                        space, user, damping, scaling + (1 - scaling) * done / iterations
                    )
            if done > 0 and change < tolerance:
                break

        for user in range(users):
            for j in range(words):
                posterior[block, use, user, j] = space.posterior[user, j // LANES, j % LANES]


_kernel = Kernel("VGaBP", _detect)


@step
def _begin_block(
    space: _Workspace, channel: Array, noise: Array, vectors: Array, energy: float
) -> None:
    """z = H_u v for every word, and its variance hᴴ Ψ⁰ h under Ψ⁰ = energy · I."""
    users, antennas, size = channel.shape
    h = space.h
    for n in range(antennas):
        space.noise[n // LANES, n % LANES] = noise[n]
    for user in range(users):
        for tile in range(len(space.y)):
            norm = splat(0)
            for m in range(size):
                for lane in range(LANES):
                    n = tile * LANES + lane
                    h[m, _RE, lane] = channel[user, n, m].real if n < antennas else 0
                    h[m, _IM, lane] = channel[user, n, m].imag if n < antennas else 0
                h_re, h_im = load(h, (m, _RE)), load(h, (m, _IM))
                norm += h_re * h_re + h_im * h_im
            store(space.flat, (user, tile), energy * norm)

            for j in range(len(vectors)):
                z_re = z_im = splat(0)
                for m in range(size):
                    h_re, h_im, v = load(h, (m, _RE)), load(h, (m, _IM)), vectors[j, m]
                    z_re += h_re * v.real - h_im * v.imag
                    z_im += h_re * v.imag + h_im * v.real
                store(space.z, (user, tile, j, _RE), z_re)
                store(space.z, (user, tile, j, _IM), z_im)


@step
def _begin_use(space: _Workspace, received: Array) -> None:
    for n in range(len(received)):
        space.y[n // LANES, _RE, n % LANES] = received[n].real
        space.y[n // LANES, _IM, n % LANES] = received[n].imag
    for user in range(len(space.replica)):
        for tile in range(len(space.y)):
            store(space.replica, (user, tile, _RE), 0)
            store(space.replica, (user, tile, _IM), 0)
            store(space.replica, (user, tile, _VARIANCE), load(space.flat, (user, tile)))


@step
def _begin_from_prior(space: _Workspace, prior: Array) -> None:
    """Keep the prior for the beliefs, and take the first replicas from it alone."""
    users, words = prior.shape
    for user in range(users):
        for j in range(words):
            space.prior[user, j // LANES, j % LANES] = _LOG2_E * prior[user, j]
            space.belief[j // LANES, j % LANES] = _LOG2_E * prior[user, j]
            for tile in range(len(space.y)):
                store(space.cost, (tile, j), 0)
        _update_replica(space, user, 1.0, 1.0)


@step
def _cancel_everyone(space: _Workspace) -> None:
    """Take all replicas out of y. Each user then puts only its own back."""
    for tile in range(len(space.y)):
        rest_re, rest_im = load(space.y, (tile, _RE)), load(space.y, (tile, _IM))
        variance = splat(0)
        for user in range(len(space.replica)):
            rest_re -= load(space.replica, (user, tile, _RE))
            rest_im -= load(space.replica, (user, tile, _IM))
            variance += load(space.replica, (user, tile, _VARIANCE))
        store(space.total, (tile, _RE), rest_re)
        store(space.total, (tile, _IM), rest_im)
        store(space.total, (tile, _VARIANCE), variance)


@step
def _score_words(space: _Workspace, user: int) -> None:
    """Each word's cost |ỹ − z|²/ψ at each antenna, and its log-belief over all antennas."""
    z, cost, total, replica = space.z, space.cost, space.total, space.replica
    rows, words, _ = cost.shape
    for tile in range(rows):
        y_re = load(total, (tile, _RE)) + load(replica, (user, tile, _RE))
        y_im = load(total, (tile, _IM)) + load(replica, (user, tile, _IM))
        others = load(total, (tile, _VARIANCE)) - load(replica, (user, tile, _VARIANCE))
        scale = _LOG2_E / (maximum(others, 0) + load(space.noise, (tile,)))
        for j in range(words):
            error_re = y_re - load(z, (user, tile, j, _RE))
            error_im = y_im - load(z, (user, tile, j, _IM))
            store(cost, (tile, j), (error_re * error_re + error_im * error_im) * scale)
    for j in range(words):
        summed = load(cost, (0, j))
        for tile in range(1, rows):
            summed += load(cost, (tile, j))
        space.belief[j // LANES, j % LANES] = -lane_sum(summed)


@step
def _add_prior(space: _Workspace, user: int) -> None:
    for row in range(len(space.belief)):
        store(space.belief, (row,), load(space.belief, (row,)) + load(space.prior, (user, row)))


@step
def _update_replica(space: _Workspace, user: int, damping: float, factor: float) -> None:
    """The mean and variance of z under each antenna's extrinsic belief, damped."""
    z, cost, replica = space.z, space.cost, space.replica
    rows, words, _ = cost.shape
    for tile in range(rows):
        best = splat(-np.inf)
        for j in range(words):
            extrinsic = load(cost, (tile, j)) + space.belief[j // LANES, j % LANES]
            store(cost, (tile, j), extrinsic)
            best = maximum(extrinsic, best)

        mass = mean_re = mean_im = second_moment = splat(0)
        for j in range(words):
            weight = exp2((load(cost, (tile, j)) - best) * factor)
            z_re, z_im = load(z, (user, tile, j, _RE)), load(z, (user, tile, j, _IM))
            mass += weight
            mean_re += weight * z_re
            mean_im += weight * z_im
            second_moment += weight * (z_re * z_re + z_im * z_im)

        scale = 1 / mass
        mean_re, mean_im = mean_re * scale, mean_im * scale
        variance = maximum(second_moment * scale - (mean_re * mean_re + mean_im * mean_im), 0)
        for part, new in ((_RE, mean_re), (_IM, mean_im), (_VARIANCE, variance)):
            old = load(replica, (user, tile, part))
            store(replica, (user, tile, part), damping * new + (1 - damping) * old)


@step
def _form_consensus(space: _Workspace, user: int) -> float:
    """Normalise the beliefs into the posterior. Returns the largest change of a probability."""
    rows = len(space.belief)
    best, mass, change = splat(-np.inf), splat(0), splat(0)
    for row in range(rows):
        best = maximum(load(space.belief, (row,)), best)
    peak = lane_max(best)
    for row in range(rows):
        weight = exp2(load(space.belief, (row,)) - peak)
        store(space.weight, (row,), weight)
        mass += weight
    total = lane_sum(mass)
    for row in range(rows):
        new, old = load(space.weight, (row,)) / total, load(space.posterior, (user, row))
        change = maximum(maximum(new - old, old - new), change)
        store(space.posterior, (user, row), new)
    return float(lane_max(change))

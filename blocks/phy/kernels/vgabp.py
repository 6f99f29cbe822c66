"""VGaBP compiled, in float32. `vgabp_numpy` is the same algorithm in the paper's own terms.

Antenna n sees user u only through the scalar z = (H_u v)_n. So the replica v̂ and its covariance
Ψ reduce exactly to the mean and variance of z, and damping those equals damping v̂ and Ψ. With
s = 1/ψ and g = 2sỹ, the antenna adds Re g*z − s|z|² to a word's log-belief. The extrinsic belief
leaves out that term.

Nearly all the work is in the exponentials of the extrinsic beliefs, one for each antenna and word.
But an antenna's term is bounded, so a word that is far enough behind the best one has a weight
that float32 would round away at every antenna. Only the others, the contenders, are weighed.

Receive antennas lie along the lanes, 16 to a tile. Lanes past the last antenna hold z = y = 0,
and add nothing to any belief. Logarithms are to base 2.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..codebook import Codebook
from .compiling import Kernel, kept_by_thread, kernel_input, step
from .lanes import (
    LANES,
    at_least,
    exp2,
    lane_max,
    lane_sum,
    load,
    lowest_bit,
    maximum,
    splat,
    store,
    store_four_sums,
    tiles,
    unchecked_exp2,
    zeros,
)
from .word_tables import WordTables, word_tables

_LOG2_E = float(np.log2(np.e))
_RE, _IM, _POWER = 0, 1, 2
# A weight so many powers of 2 below the largest is lost when it is added to that in float32.
_ROUNDED_AWAY = 25.0
# Under a higher bound, one antenna could make a weight at the floor of 2^-60 count.
_MOST_FACTORED = 60 - _ROUNDED_AWAY
_LOWEST = np.finfo(np.float32).min
_TINY = 1e-36
_EVEN_BITS, _EVERY_FOURTH_BIT = 0x5555, 0x1111


class _Workspace(NamedTuple):
    """One thread's arrays. Words are in the order of `WordTables`."""

    # These have a last axis of lanes, which is left out of their shapes.
    h: Array  # (U, M, tiles, 3): the channel, and |h|²
    z: Array  # (U, tiles, pairs, 3): z and |z|², for the first word of each pair
    flat: Array  # (U, tiles): the variance of z when all words are equally likely
    peak: Array  # (U, tiles): the largest |z|² of any word
    noise: Array  # (tiles,)
    y: Array  # (tiles, 3): y, and 0
    rest: Array  # (tiles, 3): y less all the means, and the sum of all the variances
    replica: Array  # (U, tiles, 3): the mean and variance of z
    message: Array  # (U, tiles, 3): g and s
    prior: Array  # (U, rows): −∞ past the last word
    belief: Array  # (U, rows)
    posterior: Array  # (U, rows)
    weights: Array  # (words,): for the step at hand
    # These have none.
    sums: Array  # (U, groups, 4)
    best: Array  # (U,): the highest belief
    bound: Array  # (U,): the most that one antenna's terms for two words differ by
    contenders: Array  # (pairs,): the first pair of each pair or four that holds a contender
    scaled: Array  # (pairs, 2): factor · (belief − best) for one user; by fours, 2 to that power


@kept_by_thread
def _workspace(users: int, antennas: int, codebook: Codebook) -> _Workspace:
    count, rows, pairs = tiles(antennas), tiles(codebook.size), codebook.size // 2
    groups = codebook.antennas + len(word_tables(codebook).couples)
    space = _Workspace(
        h=zeros(users, codebook.antennas, count, 3),
        z=zeros(users, count, pairs, 3),
        flat=zeros(users, count),
        peak=zeros(users, count),
        noise=zeros(count),
        y=zeros(count, 3),
        rest=zeros(count, 3),
        replica=zeros(users, count, 3),
        message=zeros(users, count, 3),
        prior=zeros(users, rows),
        belief=zeros(users, rows),
        posterior=zeros(users, rows),
        weights=zeros(codebook.size),
        sums=np.zeros((users, groups, 4), dtype=np.float32),
        best=np.zeros(users, dtype=np.float32),
        bound=np.zeros(users, dtype=np.float32),
        contenders=np.zeros(pairs, dtype=np.uint32),
        scaled=zeros(rows).reshape(-1, 2),
    )
    space.noise[:] = 1
    space.prior[:] = -np.inf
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
        word_tables(codebook),
        kernel_input(received, np.complex64),
        kernel_input(channel, np.complex64),
        kernel_input(noise, np.float32),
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
    tables: WordTables,
    received: Array,
    channel: Array,
    noise: Array,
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
            _begin_block(space, tables, channel[block], noise[block], energy)
        _begin_use(space, received[block, use])
        if len(prior) or index == first:
            for user in range(users):
                for j in range(words):
                    given = prior[block, use, user, tables.order[j]] if len(prior) else 0
                    space.prior[user, j // LANES, j % LANES] = _LOG2_E * given
        if len(prior):
            _begin_from_prior(space, tables.turns)

        # Each step goes through all users, whose work the CPU can then overlap. The pass after the
        # last iteration only forms the consensus.
        for done in range(iterations + 1):
            _cancel_interference(space)
            _sum_over_antennas(space, tables)
            _form_beliefs(space, tables)
            if done == iterations or tolerance > 0:
                change = _form_consensus(space)
                if done == iterations or (done > 0 and change < tolerance):
                    break
            factor = scaling + (1 - scaling) * done / iterations
            _update_replicas(space, tables.turns, damping, factor)

        for user in range(users):
            for j in range(words):
                found = space.posterior[user, j // LANES, j % LANES]
                posterior[block, use, user, tables.order[j]] = found


_kernel = Kernel("VGaBP", _detect)


@step
def _load_three(array: Array, i: int) -> tuple[Any, Any, Any]:
    """Entry i of an array (..., 3), counted across its leading axes."""
    return load(array, (3 * i,)), load(array, (3 * i + 1,)), load(array, (3 * i + 2,))


@step
def _store_three(array: Array, i: int, re: Any, im: Any, power: Any) -> None:
    store(array, (3 * i,), re)
    store(array, (3 * i + 1,), im)
    store(array, (3 * i + 2,), power)


@step
def _begin_block(
    space: _Workspace, tables: WordTables, channel: Array, noise: Array, energy: float
) -> None:
    """z = H_u v for every pair, and its variance hᴴ Ψ⁰ h under Ψ⁰ = energy · I."""
    users, antennas, size = channel.shape
    h, count, pairs = space.h, len(space.y), len(tables.active)
    for n in range(antennas):
        space.noise[n // LANES, n % LANES] = noise[n]
    for user in range(users):
        for m in range(size):
            for tile in range(count):
                column, lanes = channel[user, tile * LANES :], h[user, m, tile]
                for lane in range(min(len(column), LANES)):
                    lanes[_RE, lane], lanes[_IM, lane] = column[lane, m].real, column[lane, m].imag
    for user in range(users):
        for tile in range(count):
            norm = peak = splat(0)
            for m in range(size):
                h_re, h_im, _ = _load_three(h, (user * size + m) * count + tile)
                store(h, (user, m, tile, _POWER), h_re * h_re + h_im * h_im)
                norm += h_re * h_re + h_im * h_im
            for pair in range(pairs):
                z_re = z_im = splat(0)
                for i in range(tables.active.shape[1]):
                    m, v = tables.active[pair, i], tables.symbols[pair, i]
                    h_re, h_im, _ = _load_three(h, (user * size + m) * count + tile)
                    z_re += h_re * v.real - h_im * v.imag
                    z_im += h_re * v.imag + h_im * v.real
                power = z_re * z_re + z_im * z_im
                _store_three(space.z, (user * count + tile) * pairs + pair, z_re, z_im, power)
                peak = maximum(power, peak)
            store(space.flat, (user, tile), energy * norm)
            store(space.peak, (user, tile), peak)


@step
def _begin_use(space: _Workspace, received: Array) -> None:
    for n in range(len(received)):
        space.y[n // LANES, _RE, n % LANES] = received[n].real
        space.y[n // LANES, _IM, n % LANES] = received[n].imag
    for i in range(len(space.replica) * len(space.y)):
        _store_three(space.replica, i, splat(0), splat(0), load(space.flat, (i,)))


@step
def _begin_from_prior(space: _Workspace, turns: bool) -> None:
    """Take the first replicas from the prior alone, whose best word is at 0."""
    users, rows, _ = space.prior.shape
    for user in range(users):
        space.bound[user] = space.best[user] = 0
    for i in range(users * rows):
        store(space.belief, (i,), load(space.prior, (i,)))
    for i in range(users * len(space.y)):
        _store_three(space.message, i, splat(0), splat(0), splat(0))
    _update_replicas(space, turns, 1.0, 1.0)


@step
def _cancel_interference(space: _Workspace) -> None:
    """Each antenna's g and s for each user: take all replicas out of y, and put its own back."""
    users, count = space.replica.shape[:2]
    for tile in range(count):
        rest_re, rest_im, total = _load_three(space.y, tile)
        for user in range(users):
            mean_re, mean_im, variance = _load_three(space.replica, user * count + tile)
            rest_re, rest_im, total = rest_re - mean_re, rest_im - mean_im, total + variance
        _store_three(space.rest, tile, rest_re, rest_im, total)
    for user in range(users):
        bound = splat(0)
        for tile in range(count):
            i = user * count + tile
            rest_re, rest_im, total = _load_three(space.rest, tile)
            mean_re, mean_im, variance = _load_three(space.replica, i)
            y_re, y_im = rest_re + mean_re, rest_im + mean_im
            s = _LOG2_E / (maximum(total - variance, 0) + load(space.noise, (tile,)))
            twice = s + s
            _store_three(space.message, i, twice * y_re, twice * y_im, s)
            # Two terms differ by at most the larger s|ỹ − z|², which is below 2s (|ỹ|² + |z|²).
            bound = maximum(twice * (load(space.peak, (i,)) + y_re * y_re + y_im * y_im), bound)
        space.bound[user] = lane_max(bound)


@step
def _sum_over_antennas(space: _Workspace, tables: WordTables) -> None:
    """2μ = Σ h* g and Λ = Σ s h* hᵀ, laid out as `word_tables` says."""
    users, size, count = space.h.shape[:3]
    for user in range(users):
        for m in range(size):
            re = im = diagonal = splat(0)
            for tile in range(count):
                g_re, g_im, s = _load_three(space.message, user * count + tile)
                h_re, h_im, power = _load_three(space.h, (user * size + m) * count + tile)
                re = re + h_re * g_re + h_im * g_im
                im = im + h_re * g_im - h_im * g_re
                diagonal += power * s
            store_four_sums(space.sums[user, m], re, im, diagonal, diagonal)
    for couple in range(len(tables.couples)):
        m, k = tables.couples[couple, 0], tables.couples[couple, 1]
        for user in range(users):
            re = im = splat(0)
            for tile in range(count):
                _, _, s = _load_three(space.message, user * count + tile)
                a_re, a_im, _ = _load_three(space.h, (user * size + m) * count + tile)
                b_re, b_im, _ = _load_three(space.h, (user * size + k) * count + tile)
                re += s * (a_re * b_re + a_im * b_im)
                im += s * (a_re * b_im - a_im * b_re)
            store_four_sums(space.sums[user, size + couple], re, im, re, im)


@step
def _form_beliefs(space: _Workspace, tables: WordTables) -> None:
    """Each word's log-belief over all antennas."""
    users, rows, _ = space.belief.shape
    for row in range(rows):
        for user in range(users):
            first = second = third = splat(0)
            for term in range(tables.starts[row], tables.starts[row + 1]):
                sums = space.sums[user, tables.groups[term]]
                a, b, c = _load_three(tables.factors, term)
                first, second, third = (
                    first + a * sums[0],
                    second + b * sums[1],
                    third + c * sums[2],
                )
            i = user * rows + row
            store(space.belief, (i,), first + second + third + load(space.prior, (i,)))
    for user in range(users):
        best = load(space.belief, (user, 0))
        for row in range(1, rows):
            best = maximum(load(space.belief, (user, row)), best)
        space.best[user] = lane_max(best)


@step
def _update_replicas(space: _Workspace, turns: bool, damping: float, factor: float) -> None:
    """The mean and variance of z under each antenna's extrinsic belief, damped."""
    users, count, pairs = space.z.shape[:3]
    margin = np.float32(_ROUNDED_AWAY / factor if factor > 0 else np.inf)
    for user in range(users):
        least: Any = max(space.best[user] - space.bound[user] - margin, _LOWEST)
        place = _sole_contender(space, user, least)
        if place >= 0:
            sign = np.float32(1 - 2 * (place & 1))
            for i in range(user * count, (user + 1) * count):
                z_re, z_im, _ = _load_three(space.z, i * pairs + (place >> 1))
                _damp(space, i, damping, sign * z_re, sign * z_im, splat(0))
            continue
        by_fours = turns and factor * space.bound[user] < _MOST_FACTORED
        listed = _list_contenders(space, user, least, factor, by_fours)
        for i in range(user * count, (user + 1) * count):
            if by_fours:
                mass, re, im, power = _weigh_fours(space, i, listed, factor)
            else:
                mass, re, im, power = _weigh_pairs(space, i, listed, factor)
            scale = 1 / mass
            re, im = re * scale, im * scale
            _damp(space, i, damping, re, im, maximum(power * scale - re * re - im * im, 0))


@step
def _sole_contender(space: _Workspace, user: int, least: float) -> int:
    """The place of the only word whose belief reaches `least`, or −1."""
    place = -1
    for row in range(space.belief.shape[1]):
        words = at_least(load(space.belief, (user, row)), least)
        if words:
            if place >= 0 or words & (words - 1):
                return -1
            place = row * LANES + lowest_bit(words)
    return place


@step
def _list_contenders(
    space: _Workspace, user: int, least: float, factor: float, by_fours: bool
) -> int:
    """List the pairs, or fours, in which a word's belief reaches `least`. Returns their number."""
    count = np.uint32(0)
    for row in range(space.belief.shape[1]):
        belief = load(space.belief, (user, row))
        scaled, words = factor * (belief - space.best[user]), at_least(belief, least)
        store(space.scaled, (row,), exp2(scaled) if by_fours else scaled)
        firsts = words | words >> 1
        firsts = (firsts | firsts >> 2) & _EVERY_FOURTH_BIT if by_fours else firsts & _EVEN_BITS
        while firsts:
            space.contenders[count] = (row * LANES + lowest_bit(firsts)) >> 1
            firsts &= firsts - 1
            count += np.uint32(1)
    return int(count)


@step
def _weigh_pairs(space: _Workspace, at: int, count: int, factor: float) -> tuple[Any, ...]:
    """The sums of 1, z and |z|² under the contenders' extrinsic weights, for one user and tile.

    The loops are short, so that their values stay in registers.
    """
    first, scaled, weights = at * space.z.shape[2], space.scaled, space.weights
    g_re, g_im, s = _load_three(space.message, at)
    g_re, g_im, s = factor * g_re, factor * g_im, factor * s
    best = splat(-np.inf)
    for i in range(count):
        pair = space.contenders[i]
        z_re, z_im, power = _load_three(space.z, first + pair)
        along, own = g_re * z_re + g_im * z_im, s * power
        plus, minus = scaled[pair, 0] + own - along, scaled[pair, 1] + own + along
        store(weights, (2 * i,), plus)
        store(weights, (2 * i + 1,), minus)
        best = maximum(maximum(plus, minus), best)

    for i in range(2 * count):
        store(weights, (i,), exp2(load(weights, (i,)) - best))

    mass = sum_re = sum_im = sum_power = splat(0)
    for i in range(count):
        plus, minus = load(weights, (2 * i,)), load(weights, (2 * i + 1,))
        z_re, z_im, power = _load_three(space.z, first + space.contenders[i])
        mass += plus + minus
        sum_re += (plus - minus) * z_re
        sum_im += (plus - minus) * z_im
        sum_power += (plus + minus) * power
    return mass, sum_re, sum_im, sum_power


@step
def _weigh_fours(space: _Workspace, at: int, count: int, factor: float) -> tuple[Any, ...]:
    """`_weigh_pairs` for the words ±v and ±jv together, with three exponentials for the four.

    Each weight is the word's consensus weight, times 2^(s|z|²), times 2^(∓Re g*z) or 2^(±Im g*z).
    """
    first, consensus, weights = at * space.z.shape[2], space.scaled, space.weights
    g_re, g_im, s = _load_three(space.message, at)
    g_re, g_im, s = factor * g_re, factor * g_im, factor * s
    for i in range(count):
        z_re, z_im, power = _load_three(space.z, first + space.contenders[i])
        _store_three(weights, i, g_re * z_re + g_im * z_im, g_im * z_re - g_re * z_im, s * power)

    for i in range(3 * count):
        store(weights, (i,), unchecked_exp2(load(weights, (i,))))

    mass = sum_re = sum_im = sum_power = splat(0)
    for i in range(count):
        pair = space.contenders[i]
        along, across, own = _load_three(weights, i)
        plus, minus = consensus[pair, 0] / along, consensus[pair, 1] * along
        up, down = consensus[pair + 1, 0] / across, consensus[pair + 1, 1] * across
        total, re, im = own * (plus + minus + (up + down)), own * (plus - minus), own * (up - down)
        z_re, z_im, power = _load_three(space.z, first + pair)
        mass += total
        sum_re = sum_re + re * z_re - im * z_im
        sum_im = sum_im + re * z_im + im * z_re
        sum_power += total * power
    return mass, sum_re, sum_im, sum_power


@step
def _damp(space: _Workspace, at: int, damping: float, re: Any, im: Any, variance: Any) -> None:
    old_re, old_im, old_variance = _load_three(space.replica, at)
    re, im = damping * re + (1 - damping) * old_re, damping * im + (1 - damping) * old_im
    # Without a floor, the variance of a user who is certain would decay into subnormal numbers.
    variance = maximum(damping * variance + (1 - damping) * old_variance, _TINY)
    _store_three(space.replica, at, re, im, variance)


@step
def _form_consensus(space: _Workspace) -> float:
    """Normalise the beliefs into the posterior. Returns the largest change of a probability."""
    users, rows, _ = space.belief.shape
    change = splat(0)
    for user in range(users):
        mass = splat(0)
        for row in range(rows):
            weight = exp2(load(space.belief, (user, row)) - space.best[user])
            store(space.weights, (row,), weight)
            mass += weight
        total = lane_sum(mass)
        for row in range(rows):
            new, old = load(space.weights, (row,)) / total, load(space.posterior, (user, row))
            change = maximum(maximum(new - old, old - new), change)
            store(space.posterior, (user, row), new)
    return float(lane_max(change))

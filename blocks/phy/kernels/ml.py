"""Exhaustive maximum-likelihood search, compiled, in float64.

Given everyone's pattern, the residual r = y − Σ z_u has the covariance I + B Bᴴ once the noise is
scaled to 1, where B holds the users' signatures. Its cost rᴴ (I + B Bᴴ)⁻¹ r is the squared distance
of [r; 0] from the span of [B; I], and the log-determinant is that of the same columns' Gram matrix.
So for each pattern combination and fading block, Gram–Schmidt makes a basis and projects it out of
the users' words once. What is left to do for each hypothesis is one squared distance.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .compiling import Kernel, kernel_input, summing_step
from .small_matrices import make_basis, padded, project


class _Workspace(NamedTuple):
    """One thread's arrays. A vector has N + rank entries, as a row of real and one of imaginary."""

    pattern: Array  # (U,)
    symbol: Array  # (U,)
    basis: Array  # (rank, 2, N + rank)
    words: Array  # (U, symbols, 2, N + rank): z for each word of the users' patterns
    rest: Array  # (U, 2, N + rank): y less the words of the users before each


def least_costs(
    received: Array, words: Array, signatures: Array, prior: Array, threads: int | None
) -> Array:
    """For each user and word, the least negative log-likelihood of a hypothesis that has it.

    Takes, all scaled so that the noise is white with variance 1, y (blocks, uses, N), z (blocks,
    U, Q, symbols, N) and b (blocks, rank, Q, N), where the rank is U, or 0 for no interference.
    Returns (blocks, uses, U, Q · symbols). The prior has that shape too, or is empty.
    """
    blocks, users, patterns, symbols, antennas = words.shape
    uses, rank = received.shape[1], signatures.shape[1]
    costs = np.full((blocks, uses, users, patterns * symbols), np.inf)
    arrays = [kernel_input(array, complex) for array in (received, words, signatures)]

    def workspace() -> _Workspace:
        vector = padded(antennas + rank)
        return _Workspace(
            pattern=np.zeros(users, dtype=np.int64),
            symbol=np.zeros(users, dtype=np.int64),
            basis=np.zeros((rank, *vector)),
            words=np.zeros((users, symbols, *vector)),
            rest=np.zeros((users, *vector)),
        )

    _kernel.run(
        blocks * uses, workspace, *arrays, kernel_input(prior, float), costs, threads=threads
    )
    return costs


def _search(
    first: int,
    stop: int,
    space: _Workspace,
    received: Array,
    words: Array,
    signatures: Array,
    prior: Array,
    costs: Array,
) -> None:
    """Fill in the costs of channel uses first … stop − 1, counted across the blocks."""
    _, users, patterns, symbols, _ = words.shape
    uses = received.shape[1]
    while first < stop:
        block, first_use = divmod(first, uses)
        count = min(uses - first_use, stop - first)
        for _ in range(patterns**users):
            log_determinant = make_basis(signatures[block], space.pattern, space.basis)
            for user in range(users):
                for symbol in range(symbols):
                    z = words[block, user, space.pattern[user], symbol]
                    project(z, space.basis, space.words[user, symbol])
            for use in range(first_use, first_use + count):
                project(received[block, use], space.basis, space.rest[0])
                # Two calls, so that the search without a prior is compiled without its sums.
                if len(prior):
                    _try_symbols(space, log_determinant, prior[block, use], costs[block, use])
                else:
                    _try_symbols(space, log_determinant, None, costs[block, use])
            _count_on(space.pattern, users, patterns)
        first += count


_kernel = Kernel("maximum-likelihood", _search)


@summing_step
def _count_on(digits: Array, length: int, base: int) -> int:
    """Add one to a number. Returns the first digit that changed, or −1 if it wrapped to zero."""
    for position in range(length - 1, -1, -1):
        digits[position] += 1
        if digits[position] < base:
            return position
        digits[position] = 0
    return -1


@summing_step
def _try_symbols(
    space: _Workspace, log_determinant: float, prior: Array | None, costs: Array
) -> None:
    """Try every combination of symbols on the current patterns, and keep each word's least cost."""
    words, rest = space.words, space.rest
    users, symbols, _, length = words.shape
    last, changed = users - 1, 0
    while changed >= 0:
        for user in range(changed, last):
            symbol = space.symbol[user]
            for n in range(length):
                rest[user + 1, 0, n] = rest[user, 0, n] - words[user, symbol, 0, n]
                rest[user + 1, 1, n] = rest[user, 1, n] - words[user, symbol, 1, n]
        least, shared = np.inf, log_determinant
        if prior is not None:
            for user in range(last):
                shared -= prior[user, space.pattern[user] * symbols + space.symbol[user]]
        for symbol in range(symbols):
            cost = shared
            for n in range(length):
                cost += (rest[last, 0, n] - words[last, symbol, 0, n]) ** 2
                cost += (rest[last, 1, n] - words[last, symbol, 1, n]) ** 2
            word = space.pattern[last] * symbols + symbol
            if prior is not None:
                cost -= prior[last, word]
            costs[last, word] = min(costs[last, word], cost)
            least = min(least, cost)
        for user in range(last):
            word = space.pattern[user] * symbols + space.symbol[user]
            costs[user, word] = min(costs[user, word], least)
        changed = _count_on(space.symbol, last, symbols)

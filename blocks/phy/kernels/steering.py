"""Choosing the combiner that raises η, compiled.

η is set by the user with the highest cost mean_q 1/‖g_q‖². The kernel descends a soft maximum of
the costs, Σ cost^p, along the unit sphere. The steps shrink and p grows as it goes, and the best
combiner that it meets is the result.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..codebook import Codebook
from .compiling import Kernel, blas_product, kernel_input, summing_step
from .small_matrices import energy

_STEPS = 50
_FIRST_STEP, _LAST_STEP = 0.8, 0.02
_FIRST_POWER, _LAST_POWER = 1.0, 30.0
# The gain that a combiner must bring to replace the best so far: more than float32 can round away.
_MARGIN = 1 - 1e-4


class _Workspace(NamedTuple):
    """One thread's arrays."""

    columns: Array  # (U · M, N): Hᴴ for all users
    a: Array  # (N,)
    g: Array  # (U · M,): Hᴴ a
    slope: Array  # (U · M,): how fast the user's cost falls with each |g|²
    cost: Array  # (U,)
    used: Array  # (M,): the antennas that compute under one pattern
    direction: Array  # (N,)


def steer(codebook: Codebook, channel: Array, start: Array, threads: int | None) -> Array:
    """A combiner (blocks, N) for each H (blocks, U, N, M), never worse than `start` (N,)."""
    blocks, users, antennas, size = channel.shape
    combiners = np.tile(start, (blocks, 1))
    arguments = kernel_input(channel, np.complex64), kernel_input(codebook.may_compute, bool)

    def workspace() -> _Workspace:
        return _Workspace(
            columns=np.zeros((users * size, antennas), dtype=complex),
            a=np.zeros(antennas, dtype=complex),
            g=np.zeros(users * size, dtype=complex),
            slope=np.zeros(users * size),
            cost=np.zeros(users),
            used=np.zeros(size, dtype=bool),
            direction=np.zeros(antennas, dtype=complex),
        )

    chains = codebook.computing or size
    _kernel.run(blocks, workspace, *arguments, chains, combiners, threads=threads)
    return combiners


def _steer(
    first: int, stop: int, space: _Workspace, channel: Array, idle: Array, chains: int, best: Array
) -> None:
    _, users, antennas, size = channel.shape
    for block in range(first, stop):
        for n in range(antennas):
            space.a[n] = best[block, n]
            for user in range(users):
                for m in range(size):
                    space.columns[user * size + m, n] = channel[block, user, n, m].conjugate()
        least = np.inf
        for step in range(_STEPS + 1):
            worst = _costs(space, idle, chains)
            if worst < _MARGIN * least:
                least = worst
                for n in range(antennas):
                    best[block, n] = space.a[n]
            progress = step / _STEPS
            exponent = _FIRST_POWER * (_LAST_POWER / _FIRST_POWER) ** progress
            length = _FIRST_STEP * (_LAST_STEP / _FIRST_STEP) ** progress
            if worst == 0 or not _descend(space, worst, exponent, length):
                break


_kernel = Kernel("combiner", _steer)


@summing_step
def _costs(space: _Workspace, idle: Array, chains: int) -> float:
    """Each user's cost and its slopes at the current combiner. Returns the highest cost."""
    g, used, size = space.g, space.used, idle.shape[1]
    blas_product(space.columns, space.a, g)
    space.slope[:] = 0
    space.cost[:] = 0
    worst = 0.0
    for user in range(len(space.cost)):
        own = user * size
        for pattern in range(len(idle)):
            gain = 0.0
            for m in range(size):
                stronger = 0
                for other in range(size if chains < size else 0):
                    stronger += idle[pattern, other] and energy(g[own + other]) > energy(g[own + m])
                used[m] = idle[pattern, m] and stronger < chains
                gain += used[m] * energy(g[own + m])
            if gain > 0:
                inverse = 1 / gain
                space.cost[user] += inverse
                for m in range(size):
                    space.slope[own + m] += used[m] * inverse * inverse
        worst = max(worst, space.cost[user])
    return worst


@summing_step
def _descend(space: _Workspace, worst: float, exponent: float, length: float) -> bool:
    """A step of that length down the soft maximum. Returns False if it is flat here."""
    a, direction, size = space.a, space.direction, len(space.used)
    for user in range(len(space.cost)):
        weight = (space.cost[user] / worst) ** (exponent - 1) / worst
        for i in range(user * size, (user + 1) * size):
            space.g[i] = (weight * space.slope[i]) * space.g[i].conjugate()
    blas_product(space.g, space.columns, direction)
    outwards = total = 0.0
    for n in range(len(a)):
        outwards += (a[n] * direction[n]).real
    for n in range(len(a)):
        direction[n] = direction[n].conjugate() - outwards * a[n]
        total += energy(direction[n])
    if not total > 1e-18 * outwards**2:
        return False
    norm = 0.0
    for n in range(len(a)):
        a[n] += length / sqrt(total) * direction[n]
        norm += energy(a[n])
    for n in range(len(a)):
        a[n] *= 1 / sqrt(norm)
    return True

"""The machine's limit: fused multiply-adds on one core, and how many operations VGaBP needs."""

import numba

from idlewave.blocks.phy.kernels.lanes import LANES, lane_sum, splat

from measuring import per_second

STEPS = 20_000_000


def operations(scenario) -> int:
    """For one channel use of QPSK with k = 1 in which every word contends.

    They are those of the kernel's source on one float32, where a multiply-add counts once. Loads,
    stores and the sums across lanes are left out.
    """
    cancelling, sums, moments, damping = 16, 5 * scenario.user_antennas, 10, 7
    exponents, exponentials, weights = 5, 3 * 10, 16
    fours = scenario.codebook.size // 4 * (exponents + exponentials + weights)
    each = cancelling + sums + fours + moments + damping
    return each * scenario.antennas * scenario.users * scenario.iterations


def peak() -> float:
    """Multiply-adds of float32 in a second, with as many independent chains as suit the CPU."""
    rates = []
    for chains, function in ((6, _six_chains), (12, _twelve_chains)):
        function(1, 0.5)
        rates.append(per_second(chains * LANES * STEPS, function, STEPS, 0.5))
    return max(rates)


@numba.njit(inline="always")
def _begin(first):
    return splat(first), splat(first + 1), splat(first + 2)


@numba.njit(inline="always")
def _advance(three, x):
    return three[0] * x + x, three[1] * x + x, three[2] * x + x


@numba.njit(inline="always")
def _total(three):
    return lane_sum(three[0] + three[1] + three[2])


@numba.njit
def _six_chains(steps, x):
    a, b = _begin(2), _begin(5)
    for _ in range(steps):
        a, b = _advance(a, x), _advance(b, x)
    return _total(a) + _total(b)


@numba.njit
def _twelve_chains(steps, x):
    a, b, c, d = _begin(2), _begin(5), _begin(8), _begin(11)
    for _ in range(steps):
        a, b, c, d = _advance(a, x), _advance(b, x), _advance(c, x), _advance(d, x)
    return _total(a) + _total(b) + _total(c) + _total(d)

"""The balanced set of activation patterns: which antennas may carry data together."""

from collections.abc import Iterator
from itertools import combinations
from math import comb, lcm

Pattern = tuple[int, ...]


def index_bits(antennas: int, active: int) -> int:
    """⌊log₂ C(M, k)⌋, the bits that the choice of a pattern carries."""
    return comb(antennas, active).bit_length() - 1


def balanced_patterns(antennas: int, active: int) -> list[Pattern]:
    """Q patterns of k antennas out of M, in which the antennas' counts differ by at most one.

    All cyclic shifts of one pattern, its orbit, use every antenna equally often. Whole orbits are
    taken until at most M patterns are missing. Those are runs of k neighbours laid end to end
    round the ring, which cover it evenly. The runs come first in the result, by their start.
    """
    missing = 2 ** index_bits(antennas, active)
    scattered: list[Pattern] = []
    orbits = _scattered_orbits(antennas, active)
    while missing > antennas:
        orbit = next(orbits)
        scattered += orbit
        missing -= len(orbit)

    # Consecutive runs of antennas repeat after this many, so each repeat is shifted by one.
    lap = lcm(antennas, active)
    starts = sorted((i * active + i * active // lap) % antennas for i in range(missing))
    return [_shifted(tuple(range(active)), start, antennas) for start in starts] + scattered


def _scattered_orbits(antennas: int, active: int) -> Iterator[list[Pattern]]:
    """Every orbit but that of the runs, in lexicographic order."""
    seen: set[Pattern] = set()
    for pattern in combinations(range(antennas), active):
        if pattern not in seen:
            orbit = list(dict.fromkeys(_shifted(pattern, by, antennas) for by in range(antennas)))
            if seen:
                yield orbit
            seen.update(orbit)


def _shifted(pattern: Pattern, by: int, antennas: int) -> Pattern:
    return tuple(sorted((antenna + by) % antennas for antenna in pattern))

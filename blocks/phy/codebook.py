"""The index-modulation codebook, and the mapping between bits and its words."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from .arrays import Array
from .constellations import CONSTELLATIONS, constellation_points
from .patterns import balanced_patterns, index_bits


@dataclass(frozen=True)
class Codebook:
    """Every data vector v that a user may send.

    A word's number is its bits, most significant first: the index bits, then the symbol bits of
    each active antenna in ascending order. The tables are built when first read.

    Attributes:
        antennas: M, the user's antennas.
        active: k, how many of them carry data.
        constellation: a name from `CONSTELLATIONS`.
        energy: Ev, the mean energy of one data symbol.
        computing: R, how many of the idle antennas compute; by default all.
        superposed: the active antennas may compute too, on top of their data.
    """

    antennas: int = 4
    active: int = 1
    constellation: str = "qpsk"
    energy: float = 1.0
    computing: int | None = None
    superposed: bool = False

    def __post_init__(self) -> None:
        if not 1 <= self.active < self.antennas:
            raise ValueError(
                f"active is {self.active}, but must be from 1 to {self.antennas - 1} "
                f"with {self.antennas} antennas"
            )
        free = self.antennas if self.superposed else self.antennas - self.active
        if self.computing is not None and not 1 <= self.computing <= free:
            raise ValueError(
                f"compute_antennas is {self.computing}, but must be from 1 to the "
                f"{free} {'that a user has' if self.superposed else 'that are idle'}"
            )
        constellation_points(self.constellation)

    @property
    def symbol_bits(self) -> int:
        """The bits on the active antennas together."""
        return self.active * CONSTELLATIONS[self.constellation]

    @property
    def bits(self) -> int:
        """B, the bits in one word."""
        return index_bits(self.antennas, self.active) + self.symbol_bits

    @property
    def size(self) -> int:
        """The number of words, 2^B."""
        return 1 << self.bits

    @cached_property
    def patterns(self) -> Array:
        """(Q, k): the active antennas of each pattern, ascending."""
        return np.array(balanced_patterns(self.antennas, self.active))

    @cached_property
    def idle(self) -> Array:
        """(Q, M): true where a pattern leaves an antenna idle."""
        idle = np.ones((len(self.patterns), self.antennas), dtype=bool)
        np.put_along_axis(idle, self.patterns, False, axis=1)
        return idle

    @cached_property
    def may_compute(self) -> Array:
        """(Q, M): true where a pattern lets an antenna carry the computing signal."""
        return self.idle | self.superposed

    @cached_property
    def vectors(self) -> Array:
        """(words, M): row j is the data vector of word j."""
        word = np.arange(self.size)
        labels = _digits(word, self.active, CONSTELLATIONS[self.constellation])
        symbols = np.sqrt(self.energy) * constellation_points(self.constellation)[labels]
        vectors = np.zeros((self.size, self.antennas), dtype=complex)
        np.put_along_axis(vectors, self.patterns[self.pattern_of(word)], symbols, axis=1)
        return vectors

    def uses_for(self, bits: int) -> int:
        """The channel uses that so many bits take."""
        return -(-bits // self.bits)

    def pattern_of(self, word: Array) -> Array:
        """The number of each word's pattern."""
        return word >> self.symbol_bits

    def to_words(self, bits: Array) -> Array:
        """Word numbers (...) from bits (..., B)."""
        return np.asarray(bits @ _place_values(self.bits))

    def to_bits(self, word: Array) -> Array:
        """Bits (..., B) from word numbers (...)."""
        places = np.asarray(word)[..., None] & _place_values(self.bits)
        return np.asarray(places, bool).view(np.uint8)


@cache
def _place_values(bits: int) -> Array:
    return np.asarray(1 << np.arange(bits)[::-1])


def _digits(number: Array, count: int, bits: int) -> Array:
    """The last `count` digits in base 2^bits, most significant first, on a new last axis."""
    shifts = bits * np.arange(count)[::-1]
    return np.asarray((np.asarray(number)[..., None] >> shifts) & ((1 << bits) - 1))

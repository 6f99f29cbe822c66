"""A codebook as the VGaBP kernel reads it: words in opposite pairs, and their beliefs as sums.

A word's log-belief is 2 Re μᴴv − vᴴΛv, which is linear in the entries of μ and Λ. The kernel keeps
those in groups. For each transmit antenna m, a group holds Re 2μ_m, Im 2μ_m and Λ_mm. After them,
for each couple (m, k) that is ever active together, one holds Re Λ_mk and Im Λ_mk.
"""

from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..arrays import Array, power
from ..codebook import Codebook
from ..constellations import constellation_points
from .lanes import LANES, tiles, zeros


class WordTables(NamedTuple):
    """Places 2p and 2p + 1 hold the words v and −v of pair p. A row is `LANES` places."""

    turns: bool  # whether each odd pair is the one before, times j
    order: Array  # (words,): the word at each place
    active: Array  # (pairs, k): the antennas of v
    symbols: Array  # (pairs, k): what they send
    couples: Array  # (couples, 2)
    starts: Array  # (rows + 1,): each row's first term
    groups: Array  # (terms,): the group that a term takes
    factors: Array  # (terms, 3, LANES): what it multiplies the entries by, at each place of its row


@lru_cache(maxsize=8)
def word_tables(codebook: Codebook) -> WordTables:
    """The tables of a codebook. They leave out the terms that are 0 for a whole row."""
    turns = codebook.constellation != "bpsk"
    order = _in_orbits(codebook, (-1, 1j, -1j) if turns else (-1,))
    vectors, active = codebook.vectors[order], codebook.patterns[codebook.pattern_of(order)]
    couples = sorted(
        {c for pattern in codebook.patterns.tolist() for c in combinations(pattern, 2)}
    )
    groups = {couple: codebook.antennas + i for i, couple in enumerate(couples)}

    starts, terms = [0], []
    for row in range(tiles(codebook.size)):
        places = slice(row * LANES, (row + 1) * LANES)
        v, patterns = vectors[places].T, set(map(tuple, active[places].tolist()))
        for m in sorted({m for pattern in patterns for m in pattern}):
            terms.append((m, [v[m].real, v[m].imag, -power(v[m])]))
        for m, k in sorted({c for pattern in patterns for c in combinations(pattern, 2)}):
            product = 2 * v[m].conj() * v[k]
            terms.append((groups[m, k], [-product.real, product.imag, np.zeros(len(product))]))
        starts.append(len(terms))

    factors = zeros(len(terms), 3)
    factors[..., : codebook.size] = [factor for _, factor in terms]
    return WordTables(
        turns=turns,
        order=order.astype(np.uint32),
        active=active[::2].astype(np.uint32),
        symbols=np.take_along_axis(vectors, active, axis=1)[::2].astype(np.complex64),
        couples=np.array(couples, dtype=np.uint32).reshape(-1, 2),
        starts=np.array(starts, dtype=np.uint32),
        groups=np.array([group for group, _ in terms], dtype=np.uint32),
        factors=factors,
    )


def _in_orbits(codebook: Codebook, factors: tuple[complex, ...]) -> Array:
    """All words, in runs of a word and its products with the `factors`."""
    points, word = constellation_points(codebook.constellation), np.arange(codebook.size)
    orbits = np.tile(word, (1 + len(factors), 1))
    for products, factor in zip(orbits[1:], factors, strict=True):
        turned = abs(factor * points[:, None] - points).argmin(axis=1)
        for place in len(points) ** np.arange(codebook.active):
            label = word // place % len(points)
            products += (turned[label] - label) * place
    return np.asarray(orbits.T[word == orbits.min(axis=0)].ravel())

"""Gray-mapped constellations of unit mean energy. Point i carries the bits of the number i."""

import numpy as np

from .arrays import Array, power

CONSTELLATIONS = {"bpsk": 1, "qpsk": 2, "8psk": 3, "16qam": 4, "64qam": 6}
"""The bits in one symbol, by the constellation's name."""


def constellation_points(name: str) -> Array:
    """The points of a constellation, in the order of their labels.

    In QAM the first half of the bits picks the real part and the second half the imaginary part,
    each Gray-coded from the highest level down. 8-PSK is Gray-coded anticlockwise from 1.
    """
    if name not in CONSTELLATIONS:
        raise ValueError(f"unknown constellation {name!r}; choose from {', '.join(CONSTELLATIONS)}")
    if name == "bpsk":
        return np.array([1, -1], dtype=complex)
    if name == "8psk":
        return np.exp(2j * np.pi * _gray_positions(8) / 8)
    side = 2 ** (CONSTELLATIONS[name] // 2)
    levels = side - 1 - 2 * _gray_positions(side)
    points = (levels[:, None] + 1j * levels).ravel()
    return np.asarray(points / np.sqrt(power(points).mean()))


def _gray_positions(count: int) -> Array:
    """Where each label stands in the Gray sequence."""
    position = np.arange(count)
    return np.argsort(position ^ (position >> 1))

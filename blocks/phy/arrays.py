"""The array type of this package, and the helpers that its formulas share."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

_CACHE_BYTES = 1 << 21


def power(x: Array) -> Array:
    """|x|², element by element."""
    return np.asarray(x.real**2 + x.imag**2)


def energy(x: Array) -> Array:
    """Σ |x|² along the last axis. On a short one, this is several times as fast as `sum`."""
    parts = np.ascontiguousarray(x).view(x.real.dtype)
    return np.asarray(np.einsum("...m,...m", parts, parts))


def divide_or_zero(numerator: Array, denominator: Array) -> Array:
    """numerator / denominator, and 0 where the denominator is 0."""
    return np.asarray(numerator / np.where(denominator == 0, np.inf, denominator))


def softmax(log_weights: Array) -> Array:
    """Probabilities in proportion to exp(log_weights), along the last axis."""
    weights = np.exp(log_weights - log_weights.max(axis=-1, keepdims=True))
    return np.asarray(weights / weights.sum(axis=-1, keepdims=True))


def slices(blocks: int, uses: int, bytes_per_use: int) -> Iterator[tuple[slice, slice]]:
    """Cut (blocks, uses) into pieces whose working arrays stay in the cache."""
    room = max(1, _CACHE_BYTES // bytes_per_use)
    step = max(1, room // uses)
    for block in range(0, blocks, step):
        for use in range(0, uses, room):
            yield slice(block, block + step), slice(use, use + room)

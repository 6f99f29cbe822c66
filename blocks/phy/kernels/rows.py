"""Complex float64 matrices for kernels, whose long rows lie along the lanes.

A matrix is an array (rows, 2, length): each row's real and imaginary parts, padded with zeros.
"""

from typing import Any

import numpy as np

from ..arrays import Array
from .compiling import step
from .lanes import LANES, lane_sum, load, store, tiles, wide_zero, zeros


def zero_rows(count: int, length: int) -> Array:
    """A matrix of zeros."""
    return zeros(count, 2, tiles(length), dtype=np.float64).reshape(count, 2, -1)


@step
def width(matrix: Array) -> int:
    """The tiles in a row."""
    return int(matrix.shape[2] // LANES)


@step
def load_tile(matrix: Array, row: int, tile: int) -> tuple[Any, Any]:
    first = 2 * row * width(matrix) + tile
    return load(matrix, (first,)), load(matrix, (first + width(matrix),))


@step
def store_tile(matrix: Array, row: int, tile: int, parts: tuple[Any, Any]) -> None:
    first = 2 * row * width(matrix) + tile
    store(matrix, (first,), parts[0])
    store(matrix, (first + width(matrix),), parts[1])


@step
def add_product(
    total: tuple[Any, Any], re: float, im: float, x: tuple[Any, Any]
) -> tuple[Any, Any]:
    """total + (re + j im) x."""
    return total[0] + re * x[0] - im * x[1], total[1] + re * x[1] + im * x[0]


@step
def dot(a: Array, i: int, b: Array, j: int) -> complex:
    """Σ a[i] b[j], with no conjugate."""
    re = im = wide_zero()
    for tile in range(width(a)):
        (a_re, a_im), (b_re, b_im) = load_tile(a, i, tile), load_tile(b, j, tile)
        re, im = re + a_re * b_re - a_im * b_im, im + a_re * b_im + a_im * b_re
    return complex(lane_sum(re), lane_sum(im))

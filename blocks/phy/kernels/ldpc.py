"""Layered sum-product, compiled, in float32. `ldpc_decode_numpy` is the same algorithm.

The Z checks of one row of the base graph lie along the lanes. A column's LLRs are stored twice
over, end to end, so that any cyclic shift of them is a plain read. A row writes them back as it
shifted them, and notes the shift. Lanes past Z repeat the first checks, and so do no harm.

A check works on the probabilities that a sum of bits is even and odd. Unlike a product of tanh,
they keep their precision when the bits are nearly certain. Logarithms are to base 2.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..ldpc import LdpcCode
from .compiling import Kernel, kernel_input, step
from .lanes import by_sign, exp2, lane_max, load, log2, maximum, splat, store, tiles, zeros

_LOG2_E, _LN_2 = np.float32(np.log2(np.e)), np.float32(np.log(2))
_ZERO, _ONE, _EVEN, _ODD = range(4)


class _Workspace(NamedTuple):
    """One thread's arrays. The last three have a last axis of lanes, left out of their shapes."""

    belief: Array  # (columns, over 2Z): each bit's posterior LLR
    rotation: Array  # (columns,): the bit with which each column now begins
    message: Array  # (edges, tiles): from each check to each of its bits
    incoming: Array  # (degree, tiles): from each bit to its check in the current row
    odds: Array  # (degree, 4): a bit's weights of 0 and 1, and those of the sum of the bits before


def _workspace(code: LdpcCode) -> _Workspace:
    columns, count = code.shape[1], tiles(code.lifting)
    degree = int(np.diff(code.row_starts).max())
    return _Workspace(
        belief=zeros(columns, 2 * count).reshape(columns, -1),
        rotation=np.zeros(columns, dtype=np.int64),
        message=zeros(code.edges.shape[1], count),
        incoming=zeros(degree, count),
        odds=zeros(degree, 4),
    )


def propagate(
    code: LdpcCode, beliefs: Array, in_use: Array, iterations: int, threads: int | None
) -> None:
    """Turn LLRs (words, buffer_bits) into posterior ones, by the rows in use (words, rows)."""
    arguments = (
        beliefs.reshape(-1, code.shape[1], code.lifting),
        kernel_input(in_use, bool),
        kernel_input(code.row_starts, np.int64),
        kernel_input(code.edges[1:].T, np.int64),
        int(iterations),
    )
    _kernel.run(len(beliefs), partial(_workspace, code), *arguments, threads=threads)


def _decode(
    first: int,
    stop: int,
    space: _Workspace,
    beliefs: Array,
    in_use: Array,
    starts: Array,
    edges: Array,
    iterations: int,
) -> None:
    """Decode words first … stop − 1. `edges` holds each edge's column and shift."""
    size = beliefs.shape[2]
    for word in range(first, stop):
        _begin(space, beliefs[word])
        for _ in range(iterations):
            for row in range(len(starts) - 1):
                if in_use[word, row]:
                    _update_row(space, edges, starts[row], starts[row + 1], size)
            if _all_checks_hold(space, in_use[word], starts, edges, size):
                break
        _finish(space, beliefs[word])


_kernel = Kernel("LDPC decoder", _decode)


@step
def _begin(space: _Workspace, llrs: Array) -> None:
    columns, size = llrs.shape
    for column in range(columns):
        space.rotation[column] = 0
        for start in range(0, space.belief.shape[1], size):
            copy = space.belief[column, start : start + size]
            for i in range(len(copy)):
                copy[i] = _LOG2_E * llrs[column, i]
    for edge in range(len(space.message)):
        for tile in range(space.message.shape[1]):
            store(space.message, (edge, tile), 0)


@step
def _finish(space: _Workspace, llrs: Array) -> None:
    columns, size = llrs.shape
    for column in range(columns):
        belief = space.belief[column, _place(space, column, 0, size) :]
        for i in range(size):
            llrs[column, i] = _LN_2 * belief[i]


@step
def _place(space: _Workspace, column: int, bit: int, size: int) -> int:
    """Where a column now holds the first copy of one of its bits."""
    place: int = bit - space.rotation[column]
    return place + size if place < 0 else place


@step
def _update_row(space: _Workspace, edges: Array, first: int, stop: int, size: int) -> None:
    incoming, message, odds = space.incoming, space.message, space.odds
    for edge in range(first, stop):
        column, shift = edges[edge, 0], edges[edge, 1]
        belief = space.belief[column, _place(space, column, shift, size) :]
        for tile in range(incoming.shape[1]):
            others = load(belief, (tile,)) - load(message, (edge, tile))
            store(incoming, (edge - first, tile), others)
        space.rotation[column] = shift

    for tile in range(incoming.shape[1]):
        even, odd = splat(1), splat(0)
        for i in range(stop - first):
            llr = load(incoming, (i, tile))
            unlikely = exp2(0 - maximum(llr, 0 - llr))
            zero, one = by_sign(llr, 1, unlikely), by_sign(llr, unlikely, 1)
            for part, value in ((_ZERO, zero), (_ONE, one), (_EVEN, even), (_ODD, odd)):
                store(odds, (i, part), value)
            even, odd = _add(even, odd, zero, one)

        even, odd = splat(1), splat(0)  # Now of the bits after i.
        for i in range(stop - first - 1, -1, -1):
            zero, one = _add(even, odd, load(odds, (i, _EVEN)), load(odds, (i, _ODD)))
            new = log2(zero / one)
            store(message, (first + i, tile), new)
            llr, belief = load(incoming, (i, tile)) + new, space.belief[edges[first + i, 0]]
            store(belief, (tile,), llr)
            store(belief[size:], (tile,), llr)
            even, odd = _add(even, odd, load(odds, (i, _ZERO)), load(odds, (i, _ONE)))


@step
def _add(even: Any, odd: Any, zero: Any, one: Any) -> tuple[Any, Any]:
    """The weights of an even and an odd sum, after one more bit."""
    return even * zero + odd * one, even * one + odd * zero


@step
def _all_checks_hold(
    space: _Workspace, in_use: Array, starts: Array, edges: Array, size: int
) -> bool:
    for row in range(len(in_use)):
        for tile in range(space.message.shape[1] if in_use[row] else 0):
            odd = splat(0)
            for edge in range(starts[row], starts[row + 1]):
                column, shift = edges[edge, 0], edges[edge, 1]
                belief = space.belief[column, _place(space, column, shift, size) :]
                odd = by_sign(load(belief, (tile,)), odd, 1 - odd)
            if lane_max(odd) > 0:
                return False
    return True

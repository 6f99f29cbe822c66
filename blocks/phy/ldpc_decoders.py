"""Decoding the LDPC code by layered sum-product: compiled, and in a plain version to read.

An LLR is ln P(bit = 0) / P(bit = 1).
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .arrays import Array
from .crc import crc_holds
from .ldpc import CORE_ROWS, LdpcCode, pick

_CERTAIN = 1e3
"""The LLR of a filler bit, and the most that any bit is given."""
_UNDECIDED = 1e-4
_STRONGEST_INPUT = 60 * np.log(2)
"""The most that a check takes from a bit, since the kernel's probabilities end at 2^-60."""


class Decoded(NamedTuple):
    """What the decoder makes of the words (...)."""

    message: Array
    """(..., message_bits): the decisions, as uint8."""
    valid: Array
    """(...): whether every bit of the message is decided, and its CRC holds."""
    extrinsic: Array
    """(..., length): each sent bit's LLR after decoding, less the one that came in."""


def ldpc_decode(
    code: LdpcCode,
    llrs: Array,
    version: int | Array = 0,
    buffer: Array | None = None,
    *,
    iterations: int = 20,
    threads: int | None = None,
) -> Decoded:
    """`ldpc_decode_numpy`, compiled and in float32, with the same arguments and result.

    `threads` defaults to one for each core. Neither it nor the other words change a word's result.
    """
    from .kernels.ldpc import propagate

    return _decode(partial(propagate, threads=threads), code, llrs, version, buffer, iterations)


def ldpc_decode_numpy(
    code: LdpcCode,
    llrs: Array,
    version: int | Array = 0,
    buffer: Array | None = None,
    *,
    iterations: int = 20,
) -> Decoded:
    """Decode one transmission of each word, together with any earlier ones.

    Args:
        code: the code.
        llrs: of the bits that were sent, (..., length).
        version: their redundancy version, or one for each word, (...).
        buffer: the earlier transmissions, from `code.combine`, (..., buffer_bits).
        iterations: the most. A word stops as soon as all its parity checks hold.
    """
    return _decode(_propagate, code, llrs, version, buffer, iterations)


def _propagate(code: LdpcCode, beliefs: Array, in_use: Array, iterations: int) -> None:
    """Turn LLRs (words, buffer_bits) into posterior ones, by the rows in use (words, rows)."""
    for word, rows in zip(beliefs, in_use, strict=True):
        layers = [code.checked[code.edges[0] == row] for row in np.flatnonzero(rows)]
        messages = [np.zeros(bits.shape) for bits in layers]
        for _ in range(iterations):
            for bits, message in zip(layers, messages, strict=True):
                incoming = word[bits] - message
                bounded = incoming.clip(-_STRONGEST_INPUT, _STRONGEST_INPUT)
                for edge in range(len(bits)):
                    message[edge] = _llr_of_sum(np.delete(bounded, edge, axis=0))
                word[bits] = incoming + message
            if not any(np.logical_xor.reduce(word[bits] < 0).any() for bits in layers):
                break


def _llr_of_sum(llrs: Array) -> Array:
    """The LLR of the sum modulo 2 of the independent bits along the first axis."""
    total = llrs[0]
    for llr in llrs[1:]:
        total = np.logaddexp(0, total + llr) - np.logaddexp(total, llr)
    return np.asarray(total)


def _decode(
    propagate: Callable[[LdpcCode, Array, Array, int], None],
    code: LdpcCode,
    llrs: Array,
    version: int | Array,
    buffer: Array | None,
    iterations: int,
) -> Decoded:
    if iterations < 1:
        raise ValueError(f"iterations is {iterations}, but must be at least 1")
    llrs = np.clip(llrs, -_CERTAIN, _CERTAIN).astype(np.float32, copy=False)
    beliefs, positions = code.combine(llrs, version, buffer), code.positions(version)
    if np.isnan(beliefs.clip(-_CERTAIN, _CERTAIN, out=beliefs).sum()):
        raise ValueError("the LLRs hold NaN")
    beliefs[..., code.filler] = _CERTAIN

    words = beliefs.reshape(-1, code.buffer_bits)
    propagate(code, words, _rows_in_use(code, beliefs, positions), iterations)

    message = beliefs[..., : code.message_bits]
    bits = (message < 0).view(np.uint8)
    # Silence would otherwise pass for the message of all zeros, whose CRC holds.
    valid = crc_holds(bits) & (abs(message).min(axis=-1) > _UNDECIDED)
    return Decoded(bits, valid, pick(beliefs, positions) - llrs)


def _rows_in_use(code: LdpcCode, beliefs: Array, positions: Array) -> Array:
    """(words, rows). A row beyond the core says nothing until some of its parity is sent."""
    sent = np.zeros((*positions.shape[:-1], code.buffer_bits), dtype=bool)
    np.put_along_axis(sent, positions, True, axis=-1)
    parity = (sent | (beliefs != 0))[..., code.filler.stop :]
    in_use = np.asarray(parity.reshape(-1, code.shape[0], code.lifting).any(axis=-1))
    in_use[:, :CORE_ROWS] = True
    return in_use

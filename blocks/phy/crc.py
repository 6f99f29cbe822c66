"""CRC24A of 3GPP TS 38.212, on arrays of bits."""

from functools import lru_cache

import numpy as np

from .arrays import Array

CRC_BITS = 24
_POLYNOMIAL = 0x1864CFB


def append_crc(payload: Array) -> Array:
    """The message (..., bits + 24) for a payload (..., bits)."""
    payload = as_bits("payload", payload)
    remainder = _remainder(payload, CRC_BITS)
    crc = (remainder[..., None] >> np.arange(CRC_BITS)[::-1]) & 1
    return np.concatenate([payload, crc.astype(np.uint8)], axis=-1)


def crc_holds(message: Array) -> Array:
    """Whether each message (..., bits) ends in the CRC of its other bits: (...)."""
    return np.asarray(_remainder(as_bits("message", message), 0) == 0)


def as_bits(name: str, bits: Array) -> Array:
    """The array as uint8. Raises ValueError unless it holds only 0 and 1."""
    bits = np.asarray(bits)
    if not ((bits == 0) | (bits == 1)).all():
        raise ValueError(f"{name} must hold bits, 0 or 1; np.unpackbits makes them from bytes")
    return bits.astype(np.uint8, copy=False)


def _remainder(bits: Array, zeros: int) -> Array:
    """What the bits, followed by so many zeros, leave when divided by the polynomial."""
    count = bits.shape[-1]
    return np.asarray(np.bitwise_xor.reduce(bits * _powers(count + zeros)[:count], axis=-1))


@lru_cache(maxsize=16)
def _powers(count: int) -> Array:
    """x^(count − 1), …, x, 1, each modulo the polynomial."""
    powers, power = np.empty(count, dtype=np.uint32), 1
    for position in reversed(range(count)):
        powers[position] = power
        power <<= 1
        if power >> CRC_BITS:
            power ^= _POLYNOMIAL
    return powers

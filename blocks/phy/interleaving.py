"""Between the bits of a codeword and the bits on the air: interleaving, padding and scrambling.

Each user has an order and a scrambling sequence of its own. Scrambling makes all words equally
likely whatever the message, as the detectors assume.
"""

from functools import lru_cache

import numpy as np

from .arrays import Array
from .codebook import Codebook
from .crc import as_bits


def interleave(codebook: Codebook, bits: Array, user: int) -> Array:
    """A user's bits on the air (..., uses, B), from its codewords (..., length).

    A codeword takes ⌈length / B⌉ channel uses. The end of the last is padded with scrambled zeros.
    """
    bits = as_bits("a codeword", bits)
    places, flips = _layout(codebook, bits.shape[-1], user)
    air = np.zeros((*bits.shape[:-1], flips.size), dtype=np.uint8)
    air[..., places] = bits
    return np.asarray(air.reshape(*bits.shape[:-1], *flips.shape) ^ flips)


def interleave_llrs(codebook: Codebook, llrs: Array, user: int, padding: float) -> Array:
    """`interleave` for LLRs. `padding` is the LLR of the zeros that fill the last use."""
    places, flips = _layout(codebook, llrs.shape[-1], user)
    air = np.full((*llrs.shape[:-1], flips.size), padding, dtype=llrs.dtype)
    air[..., places] = llrs
    air = air.reshape(*llrs.shape[:-1], *flips.shape)
    return np.where(flips, -air, air)


def deinterleave(codebook: Codebook, llrs: Array, user: int, length: int) -> Array:
    """The LLRs of a user's codewords (..., length), from those on the air (..., uses, B)."""
    places, flips = _layout(codebook, length, user)
    if llrs.shape[-2:] != flips.shape:
        raise ValueError(f"{length} bits have LLRs (uses, B) = {flips.shape}, not {llrs.shape}")
    return np.where(flips, -llrs, llrs).reshape(*llrs.shape[:-2], flips.size)[..., places]


@lru_cache(maxsize=1024)
def _layout(codebook: Codebook, length: int, user: int) -> tuple[Array, Array]:
    """Each bit's place on the air (length,), and which places are inverted (uses, B).

    The codeword's first bits, on which most parity checks rest, are scattered over the symbol
    bits, and the rest over the index bits. That decodes better than a uniform shuffle.
    """
    uses = codebook.uses_for(length)
    # Stored captures rest on these draws, and NumPy keeps only its raw streams from changing.
    draws = np.random.PCG64(user).random_raw(uses * codebook.bits)
    is_index = np.arange(length) % codebook.bits < codebook.bits - codebook.symbol_bits
    places = np.lexsort((draws[:length], is_index))
    return places, (draws & 1).astype(bool).reshape(uses, codebook.bits)

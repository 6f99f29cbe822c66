"""Between the probabilities of words and the LLRs of their bits, ln P(bit = 0) / P(bit = 1)."""

import numpy as np

from .arrays import Array
from .codebook import Codebook

LLR_BOUND = 16.0
"""The strongest LLR that detector and decoder tell each other."""

_LEAST_PROBABILITY = 1e-18
_IMPOSSIBLE = -1e30
"""Stands for a log-probability of −∞, whose differences would be NaN."""


def bit_llrs(codebook: Codebook, posterior: Array) -> Array:
    """The LLRs (..., B) of a posterior (..., words), between about −41 and 41."""
    ones = _bits_of_words(codebook)
    zero, one = (np.maximum(posterior @ mask, _LEAST_PROBABILITY) for mask in (1 - ones, ones))
    return np.asarray(np.log(zero / one))


def word_prior(codebook: Codebook, llrs: Array) -> Array:
    """The log-probabilities (..., words) of words with independent bits, from LLRs (..., B)."""
    llrs, ones = np.clip(llrs, _IMPOSSIBLE, -_IMPOSSIBLE), _bits_of_words(codebook).T
    return np.asarray(-np.logaddexp(0, llrs) @ ones - np.logaddexp(0, -llrs) @ (1 - ones))


def extrinsic_llrs(codebook: Codebook, posterior: Array, given: Array | None = None) -> Array:
    """What a posterior (..., words) adds to the LLRs (..., B) behind its prior, within ±16.

    `given` must be within ±16 too. The detectors' probabilities end near 1e-18, so a posterior
    cannot show what was added to a much stronger LLR.
    """
    llrs = bit_llrs(codebook, posterior)
    if given is not None:
        if np.abs(given).max(initial=0) > LLR_BOUND:
            raise ValueError(f"the given LLRs exceed ±{LLR_BOUND:g}: clip them before word_prior")
        llrs -= given
    return llrs.clip(-LLR_BOUND, LLR_BOUND)


def checked_prior(codebook: Codebook, received: Array, channel: Array, prior: Array) -> Array:
    """A detector's prior, made finite, and with 0 for each user's likeliest word."""
    prior, expected = np.asarray(prior), (*received.shape[:2], channel.shape[1], codebook.size)
    if prior.shape != expected:
        raise ValueError(f"expected prior (blocks, uses, U, words) = {expected}, not {prior.shape}")
    best = prior.max(axis=-1, keepdims=True)
    if not np.isfinite(best).all():
        raise ValueError("prior holds NaN or +infinity, or rules out all of a user's words")
    return np.asarray(np.maximum(prior - best, np.float32(_IMPOSSIBLE)))


def _bits_of_words(codebook: Codebook) -> Array:
    return codebook.to_bits(np.arange(codebook.size)).astype(np.float32)

"""Turbo detection: the detector and the decoder tell each other their extrinsic LLRs."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from .arrays import Array, softmax
from .codebook import Codebook
from .interleaving import deinterleave, interleave, interleave_llrs
from .ldpc import LdpcCode
from .ldpc_decoders import ldpc_decode
from .soft_bits import LLR_BOUND, extrinsic_llrs, word_prior

_ABOVE_FLOOR = 1e-17
"""A smaller probability may be a detector's floor, and so says nothing of its word."""


class TurboDecoded(NamedTuple):
    """What the base station makes of one codeword from each user."""

    message: Array
    """(U, message_bits): the decisions, as uint8."""
    valid: Array
    """(U,): whether the CRC holds."""
    posterior: Array
    """(uses, U, words), for the readout: certain where the CRC holds, and soft where it fails."""
    buffer: Array
    """(U, buffer_bits): the soft buffers for the next transmission; zeros where the CRC holds."""
    rounds: int
    """How many were run."""


def turbo_decode(
    code: LdpcCode,
    codebook: Codebook,
    posterior: Array,
    detect: Callable[[Array], Array] | None = None,
    *,
    rounds: int = 3,
    version: int | Array = 0,
    buffer: Array | None = None,
    known: Mapping[int, Array] | None = None,
    iterations: int = 20,
    threads: int | None = None,
) -> TurboDecoded:
    """Decode one codeword from each user, and detect again until every CRC holds.

    User u has sent `interleave(codebook, code.encode(message, version), u)`, and all have begun at
    the same channel use.

    Args:
        code: the code of all users.
        codebook: their words.
        posterior: the detector's, with no prior, over the codeword's uses: (uses, U, words).
        detect: gives the posterior of the same uses under a prior, in log-probabilities. Both are
            (uses, U, words). Without it there is a single round.
        rounds: the most rounds of detector and decoder, with `posterior` as the first.
        version: the redundancy version of all users, or of each, (U,).
        buffer: from the transmission before, (U, buffer_bits), with zeros for a new codeword.
        known: by user, the messages that are being sent again although their CRC has held.
        iterations: the decoder's most, in each round.
        threads: the decoder's; by default one for each core.
    """
    if rounds < 1:
        raise ValueError(f"rounds is {rounds}, but must be at least 1")
    uses = codebook.uses_for(code.length)
    users = posterior.shape[1] if posterior.ndim == 3 else 1
    shape = uses, users, codebook.size
    version = _for_each_user("version", version, (users,))
    buffer = _for_each_user("buffer", 0 if buffer is None else buffer, (users, code.buffer_bits))
    message, valid = _known_messages(code, users, known or {})

    llrs = np.zeros((users, code.length), dtype=np.float32)  # From the detector, for the decoder.
    given = np.zeros((uses, users, codebook.bits), dtype=np.float32)  # The other way, on the air.
    for done in range(1, rounds + 1):
        _check_posterior(posterior, shape)
        pending, before = np.flatnonzero(~valid).tolist(), given.copy()
        heard = extrinsic_llrs(codebook, posterior, given)
        for user in pending:
            llrs[user] = deinterleave(codebook, heard[:, user], user, code.length)
        transmission = llrs[pending], version[pending], buffer[pending]
        decoded = ldpc_decode(code, *transmission, iterations=iterations, threads=threads)
        message[pending], valid[pending] = decoded.message, decoded.valid
        for user, extrinsic in zip(pending, decoded.extrinsic, strict=True):
            if not valid[user]:
                bounded = extrinsic.clip(-LLR_BOUND, LLR_BOUND)
                given[:, user] = interleave_llrs(codebook, bounded, user, LLR_BOUND)

        certain = _sent_words(code, codebook, message, version, valid)
        if valid.all() or detect is None or done == rounds:
            break
        prior = word_prior(codebook, given)
        prior[:, valid] = np.where(certain, 0, -np.inf)
        posterior = detect(prior)

    failed, final = ~valid, np.empty(shape, dtype=np.float32)
    final[:, valid] = certain
    final[:, failed] = _reweigh(codebook, posterior[:, failed], before[:, failed], given[:, failed])
    kept = np.zeros(buffer.shape, dtype=np.float32)
    kept[failed] = code.combine(llrs[failed], version[failed], buffer[failed])
    return TurboDecoded(message, valid, final, kept, done)


def _sent_words(
    code: LdpcCode, codebook: Codebook, message: Array, version: Array, valid: Array
) -> Array:
    """(uses, valid users, words): true for the words that those users sent."""
    sent = code.encode(message[valid], version[valid])
    words = np.empty((codebook.uses_for(code.length), len(sent), 1), dtype=int)
    for column, user in enumerate(np.flatnonzero(valid).tolist()):
        words[:, column, 0] = codebook.to_words(interleave(codebook, sent[column], user))
    return np.asarray(words == np.arange(codebook.size))


def _reweigh(codebook: Codebook, posterior: Array, old: Array, new: Array) -> Array:
    """The detector's posterior, with the decoder's new LLRs in place of those that it was given.

    This works on whole words, so it keeps what the detector knows of how their bits go together.
    """
    likelihood = np.log(np.maximum(posterior, _ABOVE_FLOOR)) - word_prior(codebook, old)
    likelihood[posterior <= _ABOVE_FLOOR] = -np.inf
    bounded = np.maximum(likelihood, likelihood.max(axis=-1, keepdims=True) - LLR_BOUND)
    return softmax(bounded + word_prior(codebook, new))


def _known_messages(code: LdpcCode, users: int, known: Mapping[int, Array]) -> tuple[Array, Array]:
    message = np.zeros((users, code.message_bits), dtype=np.uint8)
    valid = np.zeros(users, dtype=bool)
    for user, bits in known.items():
        if not 0 <= user < users or np.shape(bits) != (code.message_bits,):
            raise ValueError(
                f"known must map users from 0 to {users - 1} to {code.message_bits} bits, "
                f"but maps {user} to {np.shape(bits)}"
            )
        message[user], valid[user] = bits, True
    return message, valid


def _for_each_user(name: str, value: int | Array, shape: tuple[int, ...]) -> Array:
    if np.shape(value) not in ((), shape):
        raise ValueError(f"expected {name} {shape} for {shape[0]} users, not {np.shape(value)}")
    return np.broadcast_to(value, shape)


def _check_posterior(posterior: Array, shape: tuple[int, int, int]) -> None:
    if posterior.shape != shape:
        raise ValueError(f"expected a posterior (uses, U, words) = {shape}, not {posterior.shape}")
    if not np.isfinite(posterior.sum()):
        raise ValueError("the detector's posterior holds NaN or infinity")

"""From updates to computing symbols, and from the estimate of their sum to the mean.

A round is cut into segments, so that its memory does not grow with the model. Each array's part of
a segment is a piece, with a scale that all users share. The scaled pieces go through one random
rotation, which spreads each value over all the channel uses of the segment.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from math import hypot

import numpy as np

from idlewave.blocks import Array

from ..settings.scenario import Scenario
from .gain import Gain, reference_power
from .updates import Entry, Updates

_SEGMENT_SYMBOLS = 4096
PROBE_SYMBOLS, PROBE_BITS, _PROBE_STEP = 16, 3, 0.55
_SUM_HEADROOM = 1.2
_LEVELS_AN_OCTAVE = 16  # With that, 16 bits span all of float64.


@dataclass(frozen=True)
class Piece:
    """A stretch of an entry's values, and the largest level that a user has reported for it."""

    entry: Entry
    start: int
    stop: int
    scale: float

    @classmethod
    def agreed(cls, entry: Entry, start: int, stop: int, shares: Array) -> "Piece":
        """Each user reports its weighted RMS, rounded up, so that none goes over its budget."""
        level = (shares * _norm(entry.read(start, stop))).max() / (stop - start) ** 0.5
        steps = np.ceil(_LEVELS_AN_OCTAVE * np.log2(level)) if level else -np.inf
        return cls(entry, start, stop, float(2 ** (steps / _LEVELS_AN_OCTAVE)))

    def weighted(self, shares: Array) -> Array:
        """Each user's term of the mean, (users, values)."""
        return np.asarray(shares[:, None] * self.entry.read(self.start, self.stop))


def agree_on_scales(entries: Sequence[Entry], shares: Array) -> list[list[Piece]]:
    """The pieces of each segment. It reads every value, and so raises if one is not finite."""
    # With the complex entries first, no cut falls inside a complex number.
    entries = sorted(entries, key=lambda entry: entry.mean.dtype.kind != "c")
    edges = [0, *accumulate(entry.values for entry in entries)]
    symbols = -(-edges[-1] // 2)
    count = -(-symbols // _SEGMENT_SYMBOLS)
    length = 2 * -(-symbols // max(count, 1))
    segments: list[list[Piece]] = [[] for _ in range(count)]
    for entry, (first, last) in zip(entries, pairwise(edges), strict=True):
        for number in range(first // length, -(-last // length)) if last > first else ():
            start, stop = max(number * length, first), min((number + 1) * length, last)
            segments[number].append(Piece.agreed(entry, start - first, stop - first, shares))
    return segments


def most_sum_power(s: Scenario) -> float | None:
    """What the sum of the symbols may reach, unless the receiver copes with any.

    A detector that takes the interference at each antenna for independent expects a power of U.
    Equal updates make that U², all from one direction, and it then gets 2% of the bits wrong.
    """
    copes = s.genie or s.detector in ("joint", "ml-exact") or s.users <= _SUM_HEADROOM
    return None if copes else _SUM_HEADROOM * s.users


def fewest_uses(pieces: Sequence[Piece]) -> int:
    """One for each two values, and one for the reference tone."""
    return -(-sum(piece.stop - piece.start for piece in pieces) // 2) + 1


def share_out(segments: Sequence[Sequence[Piece]], uses: int) -> list[int]:
    """The channel uses of each segment of a round. Those beyond the fewest lower the noise."""
    spare, count = uses - sum(map(fewest_uses, segments)), len(segments)
    return [fewest_uses(pieces) + (spare + n) // count for n, pieces in enumerate(segments)]


class Segment:
    """Pieces on their way through so many channel `uses`.

    The rotation gives each pair of values a random phase and a random tone, and is otherwise a
    DFT. Users and base station draw it from a seed that they share.
    """

    def __init__(
        self, pieces: Sequence[Piece], uses: int, updates: Updates, rng: np.random.Generator
    ) -> None:
        self.uses = uses
        self._pieces, self._updates = pieces, updates
        self._edges = [0, *accumulate(piece.stop - piece.start for piece in pieces)]
        self._tones = rng.permutation(uses)[: fewest_uses(pieces)]
        self._phases = np.exp(2j * np.pi * rng.random(len(self._tones)))
        share = reference_power(len(updates.users))
        self._reference = self._phases[-1] * (share * uses) ** 0.5
        self._amplitude = ((1 - share) * uses / self._edges[-1]) ** 0.5

    def symbols(self, most_power: float | None) -> Array:
        """Each sender's, (senders, uses). A row holds one update, at a mean power of at most 1.

        Updates that are alike add up in phase. To keep their sum to `most_power`, each user
        reports its first few symbols, and all back off as far as the sum of those demands.
        """
        shares = self._updates.shares
        values = np.zeros((len(shares), 2 * len(self._tones) - 2))
        for piece, (start, stop) in zip(self._pieces, pairwise(self._edges), strict=True):
            if piece.scale:
                values[:, start:stop] = piece.weighted(shares) / piece.scale
        spectrum = np.zeros((len(shares), self.uses), complex)
        spectrum[:, self._tones[:-1]] = values.view(complex) * self._phases[:-1]
        symbols = np.fft.ifft(spectrum, norm="ortho")
        if most_power:
            power = _sum_power(self._amplitude * symbols[:, :PROBE_SYMBOLS])
            self._amplitude /= max(power / most_power, 1) ** 0.5
        tone = np.exp(2j * np.pi * self._tones[-1] / self.uses * np.arange(self.uses))
        return np.asarray(self._amplitude * symbols + self._reference / self.uses**0.5 * tone)

    def write_mean(self, estimate: Array, gain: Gain) -> tuple[float, float]:
        """Fill in the entries' means. Returns the norms of their error, and of the true mean."""
        shares = self._updates.shares
        spectrum = np.fft.fft(estimate.astype(complex), norm="ortho")
        spectrum /= gain.update(
            spectrum, self._tones[-1], len(shares) * self._reference, len(shares)
        )
        values = (spectrum[self._tones] / (self._amplitude * self._phases)).view(float)
        error = size = 0.0
        for piece, (start, stop) in zip(self._pieces, pairwise(self._edges), strict=True):
            with np.errstate(over="ignore"):
                mean, truth = piece.scale * values[start:stop], piece.weighted(shares).sum(axis=0)
            piece.entry.write(piece.start, mean)
            error, size = hypot(error, _norm(mean - truth)), hypot(size, _norm(truth))
        return error, size


def _sum_power(symbols: Array) -> float:
    """That of the sum of (senders, uses), from each part in `PROBE_BITS` bits."""
    most = 2 ** (PROBE_BITS - 1) - 1
    parts = np.rint(np.stack([symbols.real, symbols.imag]) / _PROBE_STEP).clip(-most, most)
    return float(2 * np.mean((_PROBE_STEP * parts.sum(axis=1)) ** 2))


def _norm(values: Array) -> Array:
    """Along the last axis, with no square that could overflow or vanish."""
    peak = abs(values).max(axis=-1)
    unit = values / np.where(peak, peak, 1)[..., None]
    return np.asarray(peak * np.sqrt(np.einsum("...i,...i", unit, unit)))

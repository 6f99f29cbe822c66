"""A Monte Carlo mean with its interval, from sums that can be added up and stored."""

from dataclasses import dataclass, field
from itertools import pairwise
from math import exp, log1p, sqrt

import numpy as np
from numpy.typing import ArrayLike

SUMS = ("groups", "events", "m", "x", "mm", "xx", "xm")
MOST_STRETCHES = 32
_TAIL = 0.025
_BATCHES = 4

Stretches = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Tally:
    """Sums over groups, such as fading blocks, which are independent unless there are `stretches`.

    A group holds m trials (bits, say), which may depend on each other, with a total of x (errors).

    Attributes:
        groups: how many groups there are.
        events: how many of them have x > 0.
        m, x, mm, xx, xm: the sums of m, x, m², x² and x·m.
        negative: how many groups have x < 0.
        stretches: where neighbouring groups are alike, as in a measured channel, the (m, x) of
            each stretch of the run, in order. A sum has them only if both its terms do.
        fraction: x counts trials that failed, as in an error rate.
    """

    groups: int = 0
    events: int = 0
    m: float = 0
    x: float = 0
    mm: float = 0
    xx: float = 0
    xm: float = 0
    negative: int = 0
    stretches: Stretches = field(default=(), repr=False)
    fraction: bool = field(default=False, compare=False)

    @classmethod
    def of(cls, totals: ArrayLike, trials: float) -> "Tally":
        """The tally of groups with these totals and `trials` trials each."""
        x = np.asarray(totals, dtype=float).ravel()
        n, total, m = len(x), float(x.sum()), float(trials)
        events, negative, squares = int((x > 0).sum()), int((x < 0).sum()), float((x * x).sum())
        return cls(n, events, n * m, total, n * m * m, squares, total * m, negative)

    def __add__(self, other: "Tally") -> "Tally":
        in_order = all(term.stretches or not term.groups for term in (self, other))
        return Tally(
            **{name: getattr(self, name) + getattr(other, name) for name in (*SUMS, "negative")},
            stretches=_thinned(self.stretches + other.stretches) if in_order else (),
            fraction=self.fraction or other.fraction,
        )

    @property
    def mean(self) -> float | None:
        """Σx / Σm, or None with no trials."""
        return self.x / self.m if self.m else None

    @property
    def standard_error(self) -> float | None:
        """That of the mean, from the spread between the groups. None with fewer than two.

        With stretches, it comes from the spread between the run's quarters if that is larger.
        """
        if self.groups < 2:
            return None
        return max(tally._error for tally in self._views())

    def interval(self, *, fraction: bool = False) -> tuple[float, float] | None:
        """A 95% interval for the mean, or None where the groups are too few to give one.

        The total is treated as a Poisson count of equal bursts, whose number gives the measured
        standard error. That is the exact interval for rare single errors, Student's for many
        groups, and leans upwards in between, as the truth does. If a group is negative, it is
        Student's. With stretches, it also takes in the interval over the run's quarters.

        For a `fraction`, such as an error rate, it ends at 1. With no event at all it is then the
        bound on the share of groups that have one, which holds however long the bursts are.
        Where every trial has failed, it is the mirror image of that.
        """
        fraction = fraction or self.fraction
        if fraction and self.groups and not self.events:
            return 0.0, 1 - (2 * _TAIL) ** (1 / self.groups)
        if fraction and self.groups and self.x == self.m:
            return (2 * _TAIL) ** (1 / self.groups), 1.0
        if self.groups < 2:
            return None
        ends = [tally._ends(fraction, signed=self.negative > 0) for tally in self._views()]
        low, high = min(end[0] for end in ends), max(end[1] for end in ends)
        return low, min(high, 1.0) if fraction and self.x <= self.m else high

    def _views(self) -> list["Tally"]:
        """This tally and, if it has stretches, one whose groups are the quarters of the run."""
        if len(self.stretches) < 2:
            return [self]
        m, x = np.array(self.stretches).T
        quarter = ((m.cumsum() - m / 2) * _BATCHES / m.sum()).astype(int)
        parts = (Tally.of(x[quarter == q].sum(), m[quarter == q].sum()) for q in np.unique(quarter))
        return [self, sum(parts, Tally())]

    @property
    def _error(self) -> float:
        mean = self.x / self.m
        scatter = max(self.xx - 2 * mean * self.xm + mean * mean * self.mm, 0)
        return sqrt(scatter * self.groups / (self.groups - 1)) / self.m

    def _ends(self, fraction: bool, *, signed: bool) -> tuple[float, float]:
        from scipy.special import gammaincinv, ndtri, stdtrit

        mean, error = self.x / self.m, self._error
        if signed or error == 0:
            margin = error * float(stdtrit(self.groups - 1, 1 - _TAIL))
            return mean - margin, mean + margin
        # The spread is itself an estimate, from the groups that had events.
        error *= stdtrit(min(self.groups - 1, self.events + 1), _TAIL) / ndtri(_TAIL)
        burst = error**2 / mean
        low = burst * gammaincinv(mean / burst, _TAIL)
        # The upper end counts one burst more than the run saw.
        unseen = burst if fraction else max(burst, self._outlier())
        mean, variance = mean + unseen, error**2 + unseen**2
        return float(low), float(variance / mean * gammaincinv(mean**2 / variance, 1 - _TAIL))

    def _outlier(self) -> float:
        """What a group from a long upper tail would add to the mean, had the run met one.

        A run that misses such groups finds both the mean and the spread too low. So take a
        log-normal law with the measured mean and variance, and its two quantiles that about one
        run in four passes. This is how much further the upper one lies from the mean.
        """
        from scipy.special import ndtri

        mean = self.x / self.m
        sigma = sqrt(log1p(self.groups * (self._error / mean) ** 2))
        reach = sigma * float(ndtri(1 / (4 * self.groups)))
        quantiles = (exp(side * reach - sigma**2 / 2) for side in (-1, 1))
        return mean * (sum(quantiles) - 2) / self.groups


def _thinned(stretches: Stretches) -> Stretches:
    """Join the shortest neighbours, until there are no more than `MOST_STRETCHES`."""
    while len(stretches) > MOST_STRETCHES:
        joined = [(a[0] + b[0], a[1] + b[1]) for a, b in pairwise(stretches)]
        at = min(range(len(joined)), key=lambda index: joined[index][0])
        stretches = (*stretches[:at], joined[at], *stretches[at + 2 :])
    return stretches

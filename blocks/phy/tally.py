"""A Monte Carlo mean with its interval, from sums that can be added up and stored."""

from dataclasses import astuple, dataclass
from math import sqrt

import numpy as np
from numpy.typing import ArrayLike

_TAIL = 0.025


@dataclass(frozen=True)
class Tally:
    """Sums over independent groups, such as fading blocks, of a quantity that is never negative.

    A group holds m trials (bits, say), which may depend on each other, with a total of x (errors).

    Attributes:
        groups: how many groups there are.
        events: how many of them have x > 0.
        m, x, mm, xx, xm: the sums of m, x, m², x² and x·m.
    """

    groups: int = 0
    events: int = 0
    m: float = 0
    x: float = 0
    mm: float = 0
    xx: float = 0
    xm: float = 0

    @classmethod
    def of(cls, totals: ArrayLike, trials: float) -> "Tally":
        """The tally of groups with these totals and `trials` trials each."""
        x = np.asarray(totals, dtype=float).ravel()
        n, total, m = len(x), float(x.sum()), float(trials)
        return cls(n, int((x > 0).sum()), n * m, total, n * m * m, float((x * x).sum()), total * m)

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    @property
    def mean(self) -> float | None:
        """Σx / Σm, or None with no trials."""
        return self.x / self.m if self.m else None

    @property
    def standard_error(self) -> float | None:
        """That of the mean, from the spread between the groups. None with fewer than two."""
        if self.groups < 2:
            return None
        mean = self.x / self.m
        scatter = max(self.xx - 2 * mean * self.xm + mean * mean * self.mm, 0)
        return sqrt(scatter * self.groups / (self.groups - 1)) / self.m

    def interval(self, *, fraction: bool = False) -> tuple[float, float] | None:
        """A 95% interval for the mean, or None where the groups are too few to give one.

        The total is treated as a Poisson count of equal bursts, whose number gives the measured
        standard error. That is the exact interval for rare single errors, Student's for many
        groups, and leans upwards in between, as the truth does.

        For a `fraction`, such as an error rate, it ends at 1. With no event at all it is then the
        bound on the share of groups that have one, which holds however long the bursts are.
        """
        from scipy.special import gammaincinv, ndtri, stdtrit

        if fraction and self.groups and not self.events:
            return 0.0, 1 - (2 * _TAIL) ** (1 / self.groups)
        mean, error = self.mean, self.standard_error
        if mean is None or error is None:
            return None
        if error == 0:
            return mean, mean
        # The spread is itself an estimate, from the groups that had events.
        error *= stdtrit(min(self.groups - 1, self.events + 1), _TAIL) / ndtri(_TAIL)
        bursts = (mean / error) ** 2
        low = float(mean * gammaincinv(bursts, _TAIL) / bursts)
        high = float(mean * gammaincinv(bursts + 1, 1 - _TAIL) / bursts)
        return low, min(high, 1.0) if fraction else high

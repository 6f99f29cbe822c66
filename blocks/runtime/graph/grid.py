"""Where a block's chunks begin and end."""

from dataclasses import dataclass
from typing import Self

from .timing import FOREVER, Timing


@dataclass(frozen=True)
class Grid:
    """The cuts between chunks. They follow from the settings alone, and so do the results.

    Attributes:
        steps: there is a cut at every multiple of each of these.
        period: the count begins again after so many channel uses.
    """

    steps: tuple[int, ...]
    period: int = FOREVER

    @classmethod
    def usual(cls, timing: Timing) -> Self:
        """As many whole fading blocks as fit a batch, or else each block in batches."""
        if timing.batch < timing.coherence:
            return cls((timing.batch,), timing.coherence)
        return cls((whole_multiple(timing.batch, timing.coherence),))

    @property
    def span(self) -> int:
        """The most channel uses between two cuts."""
        return min(self.steps)

    def after(self, position: int) -> int:
        """The first cut beyond a position."""
        offset = position % self.period
        return position + min(self.period - offset, *[step - offset % step for step in self.steps])

    def before(self, position: int) -> int:
        """The last cut up to a position."""
        return position - min(position % self.period % step for step in self.steps)


def whole_multiple(most: int, unit: int) -> int:
    """The largest multiple of a unit up to `most`, but at least one unit."""
    return max(most - most % unit, unit)

"""What the meters share: a tally over fading blocks."""

from ..phy import Tally
from ..runtime import Array, Block


class Meter(Block):
    """Averages a score over a run, with an interval that allows for fading.

    The uses of a fading block share a channel, so each block counts as one observation. With
    `conditional`, the channels are taken as given, and each use is an observation.
    """

    stays_with_launcher = True

    def __init__(self, *, conditional: bool = False) -> None:
        self.conditional = conditional
        self.start()

    def start(self) -> None:
        # The finished blocks, and the score and trials of the one in progress. They are one
        # attribute, so that Ctrl-C cannot fall between their updates.
        self._state = Tally(), 0.0, 0.0

    @property
    def tally(self) -> Tally:
        """Everything scored so far, with its `mean`, `standard_error` and `interval()`."""
        closed, score, trials = self._state
        return closed + Tally.of([score], trials) if trials else closed

    def count(self, scores: Array, trials: float) -> None:
        """Add the scores (blocks, uses) of this chunk, each of which sums over `trials` trials."""
        if self.conditional:
            self._state = self.tally + Tally.of(scores, trials), 0.0, 0.0
            return
        totals, trials = scores.sum(axis=1, dtype=float), trials * scores.shape[1]
        if self.chunk.offset:
            closed, score, earlier = self._state
            self._state = closed, score + totals[0], earlier + trials
        else:
            self._state = self.tally + Tally.of(totals[:-1], trials), totals[-1], trials

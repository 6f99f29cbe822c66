"""The base class of a meter: a tally over fading blocks."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..phy.tally import MOST_STRETCHES, Stretches, Tally
from ..runtime import Array, Block

_NO_STRETCHES = np.zeros((MOST_STRETCHES, 2))


class Meter(Block):
    """Averages a score over a run, with an interval that allows for fading.

        class Power(Meter):
            received = Input(np.complex64, ("N",))

            def work(self, received):
                self.count(abs(received) ** 2)

    The uses of a fading block share a channel, so each block counts as one observation. With
    `conditional`, the channels are taken as given, and each use is an observation. In an uplink,
    a meter's tally is in the report's `tallies`, and is a column of a sweep.

    Attributes:
        fraction: true if the scores count failed trials. The interval then ends at 1, and is an
            upper bound where none failed.
    """

    stays_with_launcher = True
    fraction = False
    conditional = False
    # The finished blocks; the score and trials of the one in progress; and the (m, x) of each
    # stretch, with the blocks in one. They are one attribute, so that Ctrl-C cannot fall between
    # their updates.
    _state: tuple[Tally, float, float, Array, int] = Tally(), 0.0, 0.0, _NO_STRETCHES, 1

    def __init__(self, *, conditional: bool = False) -> None:
        self.conditional = conditional
        self.start()

    def start(self) -> None:
        self._state = Meter._state

    @property
    def tally(self) -> Tally:
        """Everything scored so far, with its `mean`, `standard_error` and `interval()`."""
        closed, score, trials, _, _ = self._state
        whole = closed + Tally.of([score], trials) if trials else closed
        return replace(whole, fraction=True) if self.fraction else whole

    def count(self, scores: ArrayLike, trials: float = 1) -> None:
        """Add the scores (blocks, uses, …) of this chunk. Each is a sum over `trials` trials."""
        scores = self._checked(np.asarray(scores))
        each_use = scores.sum(axis=2, dtype=float)
        totals, block_trials = each_use.sum(axis=1), trials * scores[0].size
        if not np.isfinite(totals).all():
            raise ValueError("a score is NaN or infinite")
        closed, score, earlier, _, _ = self._state
        if self.conditional:
            state = self.tally + Tally.of(each_use, trials * scores.shape[2]), 0.0, 0.0
        elif self.chunk.offset:
            state = closed, score + totals[0], earlier + block_trials
        else:
            state = self.tally + Tally.of(totals[:-1], block_trials), totals[-1], block_trials
        self._state = *state, *self._stretched(totals, block_trials)

    @property
    def _stretches(self) -> Stretches:
        return tuple((m, x) for m, x in self._state[3].tolist() if m)

    def _checked(self, scores: Array) -> Array:
        """The scores as (blocks, uses, values)."""
        if np.iscomplexobj(scores):
            raise ValueError("the scores are complex: count abs(…) ** 2, or one part")
        running = bool(self.context.name)
        if not scores.ndim or (running and len(scores) != self.chunk.blocks):
            raise ValueError(
                f"the scores have the shape {scores.shape}, but must begin with the chunk's "
                f"(blocks, uses), which is {self.chunk.shape}: leave the averaging to count"
            )
        return scores.reshape(len(scores), scores.shape[1] if scores.ndim > 1 else 1, -1)

    def _stretched(self, totals: Array, trials: float) -> tuple[Array, int]:
        """The stretches with these blocks. When they are full, each two become one."""
        sums, length = self._state[3].copy(), self._state[4]
        numbers = self.chunk.first_block + np.arange(len(totals))
        while numbers[-1] >= length * MOST_STRETCHES:
            sums = np.pad(sums[::2] + sums[1::2], ((0, MOST_STRETCHES // 2), (0, 0)))
            length *= 2
        sums[:, 0] += trials * np.bincount(numbers // length, minlength=MOST_STRETCHES)
        sums[:, 1] += np.bincount(numbers // length, totals, MOST_STRETCHES)
        return sums, length

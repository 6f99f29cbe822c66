"""The base class of a meter: a tally over fading blocks."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..phy.tally import MOST_STRETCHES, Stretches, Tally
from ..runtime import PER_BLOCK, Array, Block, Every


class _State(NamedTuple):
    """One attribute of a meter, so that Ctrl-C cannot fall between the updates of its parts."""

    finished: Tally = Tally()
    block: int = -1  # The fading block in progress, with its score and trials so far.
    score: float = 0.0
    trials: float = 0.0
    stretches: Array = np.zeros((MOST_STRETCHES, 2))  # The (m, x) of each.
    stretch_blocks: int = 1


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
    _state = _State()
    _blocks_alike = 1  # With a waveform, so many fading blocks in a row make one observation.

    def __init__(self, *, conditional: bool = False) -> None:
        self.conditional = conditional
        self.start()

    def start(self) -> None:
        self._state = _State()

    @property
    def tally(self) -> Tally:
        """Everything scored so far, with its `mean`, `standard_error` and `interval()`."""
        finished, _, score, trials, *_ = self._state
        whole = finished + Tally.of([score], trials) if trials else finished
        return replace(whole, fraction=True) if self.fraction else whole

    def count(self, scores: ArrayLike, trials: float = 1) -> None:
        """Add the scores of this chunk. Each is a sum over `trials` trials.

        They have the leading axes of an input, such as (blocks, uses), and any others after those.
        """
        rows, numbers = self._rows(np.asarray(scores))
        each_use = rows.sum(axis=2, dtype=float)
        if not np.isfinite(each_use).all():
            raise ValueError("a score is NaN or infinite")
        blocks, x = numbers // self._blocks_alike, each_use.sum(axis=1)
        m = np.full(len(rows), trials * rows[0].size, float)
        if (blocks[1:] == blocks[:-1]).any():  # Some rows share a fading block.
            blocks, first, counts = np.unique(blocks, return_index=True, return_counts=True)
            x, m = np.add.reduceat(x, first), counts * m[0]
        stretches = self._stretched(blocks, m, x)
        if self.conditional:
            finished = self.tally + Tally.of(each_use, trials * rows.shape[2])
            self._state = _State(finished, -1, 0.0, 0.0, *stretches)
            return
        finished, block, score, earlier, *_ = self._state
        if (self.chunk.offset or self._blocks_alike > 1) and blocks[0] == block:
            x[0], m[0] = x[0] + score, m[0] + earlier
        else:
            finished = self.tally
        for size in sorted(set(m[:-1].tolist())):
            finished += Tally.of(x[:-1][m[:-1] == size], size)
        self._state = _State(finished, blocks[-1], x[-1], m[-1], *stretches)

    @property
    def _stretches(self) -> Stretches:
        return tuple((m, x) for m, x in self._state.stretches.tolist() if m)

    def _rows(self, scores: Array) -> tuple[Array, Array]:
        """The scores as (rows, uses, values), and the fading block in which each row begins."""
        if np.iscomplexobj(scores):
            raise ValueError("the scores are complex: count abs(…) ** 2, or one part")
        chunk, context = self.chunk, self.context
        if not context.name:  # Outside a graph, each row is a block.
            numbers = chunk.first_block + np.arange(len(scores))
            return np.atleast_3d(scores.reshape(*scores.shape[:2], -1)), numbers
        if scores.shape[:2] == chunk.shape:
            return scores.reshape(*chunk.shape, -1), chunk.indices(PER_BLOCK)
        for rate in (kind.rate for kind in context.types.values()):
            if isinstance(rate, Every) and scores.shape[:1] == chunk.axes(rate):
                numbers = chunk.indices(rate) * rate.k // context.timing.coherence
                return scores.reshape(len(scores), 1, -1), numbers
        if scores.shape[:1] == (chunk.blocks,):
            return scores.reshape(len(scores), 1, -1), chunk.indices(PER_BLOCK)
        raise ValueError(
            f"the scores have the shape {scores.shape}, but must begin with the leading axes of an "
            f"input, such as (blocks, uses), which is {chunk.shape}: leave the averaging to count"
        )

    def _stretched(self, blocks: Array, m: Array, x: Array) -> tuple[Array, int]:
        """The stretches with these blocks. When they are full, each two become one."""
        sums, length = self._state.stretches, self._state.stretch_blocks
        while blocks[-1] >= length * MOST_STRETCHES:
            sums = np.pad(sums[::2] + sums[1::2], ((0, MOST_STRETCHES // 2), (0, 0)))
            length *= 2
        sums, stretch = sums.copy(), blocks // length
        sums[:, 0] += np.bincount(stretch, m, MOST_STRETCHES)
        sums[:, 1] += np.bincount(stretch, x, MOST_STRETCHES)
        return sums, length

import numpy as np
import pytest

from idlewave import blocks
from idlewave.blocks.runtime import Timing


@pytest.mark.parametrize("batch", [1, 3, 10, 100])
@pytest.mark.parametrize("conditional", [False, True])
def test_a_meter_counts_fading_blocks_whatever_the_chunks(batch, conditional):
    decided = np.random.default_rng(0).integers(2, size=(25, 2, 4))
    meter, timing, position = blocks.BerMeter(conditional=conditional), Timing(25, 10, batch), 0
    while position < 25:
        meter.chunk = chunk = timing.chunk(position, 25)
        meter.work(np.zeros((*chunk.shape, 2, 4)), decided[chunk.indices()])
        position = chunk.stop
    groups = np.add.reduceat(decided.sum(axis=(1, 2)), np.arange(0, 25, 1 if conditional else 10))
    assert (meter.tally.groups, meter.tally.xx) == (len(groups), (groups**2).sum())
    assert meter.tally.mean == decided.mean()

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


class Level(blocks.Meter):
    items = blocks.Input.any()

    def __init__(self, score):
        self.score = score

    def work(self, items):
        self.count(self.score(items))


def measure(score, frames, batch=1000):
    graph, meter = blocks.Flowgraph(coherence=10, batch=batch), Level(score)
    graph.connect(blocks.ArraySource(frames), meter)
    graph.run(in_process=True, live=False)
    return meter


@pytest.mark.parametrize("batch", [7, 1000])
def test_further_axes_are_trials_and_stretches_follow_the_run(batch):
    frames = np.random.default_rng(0).random((800, 3))
    meter = measure(lambda x: x, frames, batch)
    assert (meter.tally.groups, meter.tally.mean) == (80, pytest.approx(frames.mean()))
    np.testing.assert_allclose(meter._stretches, [(120, x.sum()) for x in np.split(frames, 20)])


@pytest.mark.parametrize(
    ("score", "message"),
    [
        (np.mean, "must begin with"),
        (np.ravel, "must begin with"),
        (lambda x: 1j * x, "complex"),
        (lambda x: np.nan * x, "NaN"),
    ],
)
def test_scores_that_would_give_a_wrong_tally_fail_the_run(score, message):
    with pytest.raises(blocks.RunError, match=message):
        measure(score, np.ones(30))


@pytest.mark.parametrize("batch", [7, 1000])
@pytest.mark.parametrize("k", [2, 4, 25])
def test_items_at_a_slower_rate_count_with_the_fading_block_in_which_they_begin(k, batch):
    frames = np.random.default_rng(0).random(200)
    graph, meter = blocks.Flowgraph(coherence=10, batch=batch), Level(lambda x: x)
    graph.connect(blocks.ArraySource(frames), blocks.Group(k), meter)
    graph.run(in_process=True, live=False)
    totals = np.bincount(np.arange(0, 200, k) // 10, frames.reshape(-1, k).sum(axis=1))
    assert meter.tally.groups == np.count_nonzero(totals)
    assert (meter.tally.mean, meter.tally.xx) == pytest.approx((frames.mean(), totals @ totals))

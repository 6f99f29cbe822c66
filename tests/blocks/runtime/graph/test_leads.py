"""Streams that begin before use 0."""

import numpy as np
import pytest

from idlewave.blocks import ArraySource, Delay, Every, Flowgraph, Group, Relay, Ungroup
from idlewave.blocks.stream.advance import Advance


class Gain(Relay):
    gain = 1

    def work(self, items):
        return self.gain * items


def there_and_back(uses, count, batch):
    graph = Flowgraph(uses, batch=batch)
    early = graph.add(Gain(), "early", process="far", out="early")
    source = graph.add(ArraySource(np.arange(1, count + 1)), out="source")
    graph.connect(source, Delay(12), Group(4), early, Advance(3, Every(4)), back := Ungroup())
    graph.connect(back, graph.add(Relay(), out="back"))
    return graph, *map(graph.tap, ("source", "early", "back"))


@pytest.mark.parametrize(("batch", "in_process"), [(1, True), (7, True), (1000, True), (5, False)])
def test_only_the_early_streams_outlast_the_run(batch, in_process):
    graph, source, early, back = there_and_back(18, 100, batch)
    graph.run(in_process=in_process)
    assert source.array.tolist() == back.array.tolist() == list(range(1, 19))
    assert early.array.ravel().tolist() == [0] * 12 + list(range(1, 19)) + [0, 0]


def test_a_stream_that_ends_by_itself_comes_back_whole():
    graph, _, _, back = there_and_back(0, 20, 8)
    graph.run(in_process=True)
    assert back.array.tolist() == list(range(1, 21))


def test_a_change_counts_from_use_0_in_an_early_block_too():
    graph, _, _, back = there_and_back(16, 16, 100)
    graph.schedule(8, {"early.gain": -1})
    graph.run(in_process=True)
    assert np.sign(back.array).tolist() == [1] * 8 + [-1] * 8

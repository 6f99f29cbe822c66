import tracemalloc

import numpy as np
import pytest

from idlewave.blocks import (
    PER_BLOCK,
    PER_USE,
    Block,
    Delay,
    Flowgraph,
    Group,
    Head,
    Input,
    NullSink,
    Output,
    Ungroup,
)

FRAME_BYTES = 10_000
FRAMES = 2000


class Frames(Block):
    def __init__(self, rate):
        self.rate = rate
        self.out = Output(np.uint8, (FRAME_BYTES,), rate)

    def work(self):
        return np.zeros((*self.chunk.indices(self.rate).shape, FRAME_BYTES), np.uint8)


class Watcher(Block):
    """Notes the memory in use while the run is under way, since its end frees everything."""

    items = Input.any()

    def start(self):
        self.in_use = []

    def work(self, items):
        self.in_use.append(tracemalloc.get_traced_memory()[0])


@pytest.mark.parametrize("rate", [PER_USE, PER_BLOCK], ids=["per use", "per block"])
@pytest.mark.parametrize("early_end", [False, True], ids=["one reader", "another has ended"])
def test_frames_that_have_been_read_do_not_pile_up(rate, early_end):
    graph = Flowgraph(FRAMES * (1 if rate is PER_USE else 2), coherence=2, batch=20)
    graph.add(Frames(rate), out="frames")
    watcher = graph.add(Watcher(), items="frames")
    if early_end:
        graph.add(Head(5), items="frames", out="head")
        graph.add(NullSink(), items="head")
    assert_memory_stays_flat(graph, watcher)


def assert_memory_stays_flat(graph, watcher):
    tracemalloc.start()
    try:
        graph.run(in_process=True, live=False)
    finally:
        tracemalloc.stop()
    assert max(watcher.in_use) - watcher.in_use[0] < FRAMES * FRAME_BYTES / 4


class Larger(Block):
    a = Input.any()
    b = Input.any()
    out = Output.like_input()

    def work(self, a, b):
        return np.maximum(a, b)


def test_nor_do_they_round_a_cycle_with_another_rate():
    graph = Flowgraph(FRAMES, batch=5)
    graph.add(Frames(PER_USE), out="frames")
    larger = graph.add(Larger(), a="frames")
    graph.connect(larger, Group(7), Ungroup(), Delay(9), larger.b)
    assert_memory_stays_flat(graph, graph.add(Watcher(), items="larger.out"))

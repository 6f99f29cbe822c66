import numpy as np
import pytest

from idlewave import blocks
from idlewave.blocks import Every, Flowgraph, LiveTap

pytestmark = pytest.mark.usefixtures("nothing_left")


def test_a_live_tap_gets_the_items_of_a_slow_stream():
    graph, inlet = Flowgraph(batch=10), blocks.Inlet(np.int64)
    graph.connect(inlet, graph.add(blocks.Group(25), "group", process="a"))
    with graph.start(), LiveTap("group.out") as live:
        inlet.push(np.arange(25))
        frames = next(iter(live))
    assert live.types["group.out"].rate == Every(25)
    assert (frames.index, frames.array.tolist()) == (0, [list(range(25))])

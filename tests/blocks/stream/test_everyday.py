import time

import numpy as np
import pytest

import idlewave.blocks as blocks
from idlewave.blocks import PER_BLOCK, PER_USE, ArraySink, ArraySource, Flowgraph


def through(*chain, coherence=1):
    graph, sink = Flowgraph(coherence=coherence, batch=10), ArraySink()
    graph.connect(*chain, sink)
    graph.run()
    return sink.array


@pytest.mark.parametrize("rate", [PER_USE, PER_BLOCK])
def test_head_counts_frames_at_either_rate(rate):
    source = ArraySource(np.arange(5), rate=rate, repeat=True)
    np.testing.assert_array_equal(through(source, blocks.Head(13), coherence=4), np.arange(13) % 5)


def test_a_function_may_change_the_type():
    norm = blocks.Function(lambda x: np.linalg.norm(x, axis=-1), np.float32, ())
    assert through(ArraySource([[3, 4j], [5, 12]]), norm).tolist() == [5, 13]


def test_a_throttle_is_never_early():
    began = time.monotonic()
    assert len(through(ArraySource(np.zeros(100)), blocks.Throttle(500))) == 100
    assert time.monotonic() - began >= 0.2


@pytest.mark.parametrize(("options", "late"), [({"slack": 0}, 100), ({"slack": 1000}, 0)])
def test_a_throttle_counts_late_uses_from_any_process(options, late):
    graph = Flowgraph(batch=10)
    throttle = graph.add(blocks.Throttle(1e12, **options), "pace", process="a")
    graph.connect(ArraySource(np.zeros(100)), throttle, blocks.NullSink())
    assert graph.run().notes == {"pace": {"late": late}}

import numpy as np
import pytest

from idlewave import blocks
from idlewave.blocks import ArraySource, Delay, Flowgraph, Input, Output, WiringError


class Add(blocks.Block):
    a = Input.any()
    b = Input.any()
    out = Output.like_input()

    def work(self, a, b):
        return a + b


def accumulator(delay, *between, feedback="b", **timing):
    """y[t] = 1 + y[t − delay], with the delay and the blocks between in other processes."""
    graph = Flowgraph(**timing)
    graph.add(ArraySource([1.0], repeat=True), out="ones")
    add = graph.add(Add(), "add", process="p", out="y", **{"ab".replace(feedback, ""): "ones"})
    graph.add(delay, "delay", process="q")
    graph.connect("y", *between, delay, getattr(add, feedback))
    return graph


@pytest.mark.parametrize("in_process", [True, False])
@pytest.mark.parametrize("uses", [1, 7, 5000])
def test_an_endless_cycle_ends_with_the_head_that_reads_it(uses, in_process, nothing_left):
    graph, sink = accumulator(Delay(uses)), blocks.ArraySink()
    graph.connect("y", graph.add(blocks.Head(300), process="r"), sink)
    graph.run(in_process=in_process)
    np.testing.assert_array_equal(sink.array, 1 + np.arange(300) // uses)


def test_only_the_blocks_of_a_cycle_get_shorter_chunks():
    graph = accumulator(Delay(10), uses=2000)
    graph.add(blocks.NullSink(), "after", items="y")
    profile = graph.run(in_process=True).profile
    assert (profile["add"].calls, profile["after"].calls) == (200, 2)


@pytest.mark.parametrize(
    ("sizes", "least"), [([8], 8), ([4, 8], 8), ([4, 6], 8), ([520, 4800], 5280)]
)
def test_a_cycle_is_refused_exactly_if_its_delay_is_too_short(sizes, least):
    """Items of a and then of b uses hold back up to a + b − gcd(a, b)."""

    def graph_with(uses):
        groups = [each for k in sizes for each in (blocks.Group(k), blocks.Ungroup())]
        return accumulator(Delay(uses), *groups, uses=15 * least)

    graph = graph_with(least)
    tap = graph.tap("y")
    graph.run(in_process=True)
    np.testing.assert_array_equal(tap.array, 1 + np.arange(15 * least) // least)
    with pytest.raises(
        WiringError, match=rf"delay \({least - 1}\) could hang.*group \({sizes[0]}\)"
    ):
        graph_with(least - 1)


def test_a_cycle_that_tells_no_type_needs_it_from_its_delay():
    with pytest.raises(WiringError, match="give the Delay a dtype"):
        accumulator(Delay(1), feedback="a", uses=5).run()
    assert accumulator(Delay(1, float), feedback="a").streams["y"].dtype == float


def test_a_cycle_that_changes_its_type_is_refused():
    with pytest.raises(WiringError, match="dtypes differ"):
        accumulator(Delay(1, float), blocks.Function(abs, np.float32))


def test_a_delay_of_nothing_closes_no_cycle():
    with pytest.raises(WiringError, match="Close it with a Delay"):
        accumulator(Delay(0))


def test_a_pattern_is_gathered_in_the_order_that_its_streams_were_made():
    class Stack(blocks.Relay):
        items = Input(np.int64, ("U",), gather=True)

    graph = Flowgraph()
    for number in range(12):
        graph.add(ArraySource([number]), out=f"x{number}")
    graph.insert("x3", blocks.Relay())
    graph.connect("x*", Stack())
    gathered, tapped = graph.tap("stack.out"), graph.tap("x*")
    graph.run()
    assert gathered.array.tolist() == tapped.array.tolist() == [list(range(12))]

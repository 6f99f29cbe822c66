import numpy as np
import pytest

from idlewave.blocks import (
    PER_BLOCK,
    ArraySink,
    ArraySource,
    Block,
    Flowgraph,
    Function,
    Input,
    NullSink,
    Output,
    Relay,
    Subgraph,
    WiringError,
)

FRAMES = np.arange(12.0).reshape(6, 2)


class Add(Block):
    a = Input(float, ("N",))
    b = Input(float, ("N",))
    total = Output(float, ("N",))

    def work(self, a, b):
        return a + b


def times(factor):
    return Function(lambda x: factor * x)


@pytest.fixture
def graph():
    graph = Flowgraph()
    graph.add(ArraySource(FRAMES), "source", process="a", out="x")
    graph.add(times(2), "double", process="b", items="x", out="y")
    return graph


def result(graph, stream="y"):
    tap = graph.tap(stream)
    graph.run(in_process=True)
    return tap.array


def test_connect_takes_blocks_ports_and_streams():
    graph, add, sink = Flowgraph(), Add(), ArraySink()
    graph.connect(add, sink)
    graph.connect(ArraySource(FRAMES), times(3), add.a, name="x")
    graph.connect("x", add.b)
    graph.run()
    np.testing.assert_array_equal(sink.array, 4 * FRAMES)


def test_an_inserted_block_takes_over_the_name_the_readers_and_the_process(graph):
    earlier = graph.tap("x")
    graph.insert("x", times(5), "five")
    np.testing.assert_array_equal(result(graph, "five.input"), FRAMES)
    np.testing.assert_array_equal(earlier.array, 5 * FRAMES)
    np.testing.assert_array_equal(result(graph), 10 * FRAMES)
    assert graph.placement["five"] == "a"


def test_a_replacement_keeps_the_streams_and_may_ask_for_more(graph):
    graph.replace("double", times(3))
    np.testing.assert_array_equal(result(graph), 3 * FRAMES)
    graph.add(times(10), items="x", out="b.b")
    graph.replace("double", Add(), a="x")
    np.testing.assert_array_equal(result(graph), 11 * FRAMES)
    assert graph.placement["double"] == "b"


def test_subgraphs_are_blocks_that_nest_and_can_be_placed_and_replaced(graph):
    inner, fork, add = Subgraph(), Relay(), Add()
    inner.connect(fork, add.a)
    inner.connect(fork, times(2), add.b)
    inner.expose(signal=fork.items, tripled=add.total)
    graph.insert("y", Subgraph(inner, times(7)), "outer")
    graph.place("outer.subgraph", "c")
    tap = graph.tap("y")
    assert set(graph.run().processes) == {"a", "b", "c"}
    np.testing.assert_array_equal(tap.array, 42 * FRAMES)
    with pytest.raises(WiringError, match="inside the subgraph outer"):
        graph.replace("outer.function", times(1))
    graph.replace("outer", times(-1))
    np.testing.assert_array_equal(result(graph), -2 * FRAMES)
    assert not [name for name in graph.blocks if name.startswith("outer.")]


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        (ArraySource(FRAMES.astype(int)), "dtypes differ"),
        (ArraySource(FRAMES[:, 0]), "shapes differ"),
        (ArraySource(FRAMES.reshape(4, 3)), "N is 2"),
        (ArraySource(FRAMES, rate=PER_BLOCK), "rates differ"),
    ],
)
def test_a_misfit_is_refused_at_connect_and_names_both_ports(graph, source, reason):
    add = graph.add(Add(), "add", a="x")
    graph.add(source, "other")
    with pytest.raises(WiringError, match=rf"other\.out .* to add\.b .*{reason}"):
        graph.connect(source, add.b)
    graph.connect("y", add.b)
    np.testing.assert_array_equal(result(graph, "add.total"), 3 * FRAMES)


def test_a_cycle_is_refused_and_spelt_out(graph):
    add = graph.add(Add(), "add", a="x")
    back = graph.add(Relay(), "back", items="add.total")
    with pytest.raises(WiringError, match=r"cycle: .*back\.out → add\.b"):
        graph.connect(back, add.b)


def test_an_unconnected_input_is_refused_before_the_start(graph):
    graph.add(Add(), "add", a="x")
    with pytest.raises(WiringError, match=r"add\.b .* is not connected"):
        graph.run()


class Misspelt(Block):
    items = Input.any()

    def work(self, samples):
        pass


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda g: g.tap("double.y"), "no stream 'double.y'; there are: x, y"),
        (lambda g: g.insert("xx", Relay()), "did you mean x"),
        (lambda g: g.insert("x", Relay), r"not a Block; write Relay\(…\)"),
        (lambda g: g.insert("x", NullSink()), "needs an input and an output"),
        (lambda g: g.add(Misspelt()), r"work\(self, items\)"),
        (lambda g: g.add(Relay(), "double"), "already a block"),
        (lambda g: g.add(Relay(), out="y"), "already writes"),
        (lambda g: g.add(Relay(), item="y"), "no port 'item'; did you mean items"),
        (lambda g: g.add(g.blocks["double"]), "already in the graph"),
        (lambda g: g.connect("y", g.blocks["double"]), "which reads x"),
        (lambda g: g.connect("y", Add()), "2 inputs: choose from a, b"),
        (lambda g: g.replace("source", NullSink()), "double.items: there is no stream 'x'"),
        (lambda g: g.add(ArraySink(), process="c"), "read in the launcher"),
        (lambda g: g.place("triple", "c"), "no block 'triple'"),
    ],
)
def test_a_bad_edit_is_explained_and_changes_nothing(graph, edit, message):
    before = graph.describe()
    with pytest.raises(WiringError, match=message):
        edit(graph)
    assert graph.describe() == before


@pytest.mark.parametrize(
    ("form", "line"),
    [
        ("text", "      → x  float64 (2,) per use  ⇒ b"),
        ("mermaid", '  b0 -->|"x<br/>float64 (2,) per use"| b1'),
        ("dot", r'  "source" -> "double" [label="x\nfloat64 (2,) per use", style=solid];'),
    ],
)
def test_a_drawing_shows_the_streams_with_their_types(graph, form, line):
    assert line in graph.describe(form).splitlines()

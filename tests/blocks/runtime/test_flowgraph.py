import os
from itertools import product

import numpy as np
import pytest

from idlewave.blocks import (
    PER_BLOCK,
    ArraySource,
    Block,
    Flowgraph,
    Function,
    Input,
    Output,
    Relay,
    RunError,
)

both_ways = pytest.mark.parametrize("in_process", [True, False], ids=["one process", "many"])


class Count(Block):
    """The index of each channel use, and of each fading block."""

    use = Output(np.int64)
    block = Output(np.int64, rate=PER_BLOCK)

    def work(self):
        return self.chunk.indices(), self.chunk.indices(PER_BLOCK)


class Pair(Block):
    use = Input(np.int64)
    block = Input(np.int64, rate=PER_BLOCK)
    pair = Output(np.int64, (2,))

    def work(self, use, block):
        return np.stack(np.broadcast_arrays(use, block[:, None]), axis=-1)


class Noise(Block):
    out = Output(np.float64)

    def work(self):
        return self.rng.random(self.chunk.shape)


class EndAt(Relay):
    def __init__(self, uses):
        self.uses = uses

    def work(self, items):
        if self.chunk.stop >= self.uses:
            self.finish(self.uses)
        return items


def counting(uses, coherence, batch):
    """Both rates go out to another process and come back."""
    graph = Flowgraph(uses, coherence=coherence, batch=batch)
    graph.add(Count(), process="a", use="use", block="block")
    graph.add(Relay(), process="b", items="block", out="echo")
    graph.add(Pair(), process="a", use="use", block="echo", pair="pair")
    return graph


@pytest.mark.parametrize(
    ("uses", "coherence", "batch", "in_process"),
    [
        *product([1, 7, 1001], [1, 10, 10**9], [1, 25, 1000], [True]),
        *[(1, 10, 1000, False), (7, 3, 1, False), (1001, 10, 25, False), (1001, 300, 7, False)],
    ],
)
def test_every_frame_arrives_once_beside_its_fading_block(uses, coherence, batch, in_process):
    graph = counting(uses, coherence, batch)
    pairs, blocks = graph.tap("pair"), graph.tap("echo")
    graph.run(in_process=in_process)
    np.testing.assert_array_equal(pairs.array, [(use, use // coherence) for use in range(uses)])
    np.testing.assert_array_equal(blocks.array, np.arange(-(-uses // coherence)))


@both_ways
def test_blocks_run_where_they_are_placed(in_process, nothing_left):
    class Pid(Block):
        pid = Output(np.int64)

        def work(self):
            return np.full(self.chunk.shape, os.getpid())

    graph = Flowgraph(1)
    for role in "ab":
        graph.add(Pid(), role, process=role)
    pids = graph.tap("*.pid")
    run = graph.run(in_process=in_process)
    assert pids.array[0].tolist() == [run.processes["a"], run.processes["b"]]
    assert len({os.getpid(), *run.processes.values()}) == (1 if in_process else 3)


@both_ways
@pytest.mark.parametrize("end", [0, 25, 50, 333])
def test_a_stream_that_ends_early_ends_its_readers_and_frees_its_writers(end, in_process):
    graph = counting(0, 10, 50)
    graph.insert("use", EndAt(end), process="b")
    pairs = graph.tap("pair")
    graph.run(in_process=in_process)
    np.testing.assert_array_equal(pairs.array[:, 0], np.arange(end))


@both_ways
def test_an_early_end_on_one_branch_leaves_the_others_whole(in_process):
    graph = counting(2000, 10, 20)
    graph.add(EndAt(15), process="c", items="use", out="head")
    head, pairs = graph.tap("head"), graph.tap("pair")
    graph.run(in_process=in_process)
    assert (len(head.array), len(pairs.array)) == (15, 2000)


def test_a_writer_stays_within_a_window_of_a_slow_reader(tmp_path):
    made = np.memmap(tmp_path / "made", np.int64, "w+", shape=1)

    class Eager(Count):
        def work(self):
            np.memmap(tmp_path / "made", np.int64, "r+")[0] = self.chunk.stop
            return super().work()

    graph = Flowgraph(3000, batch=20)
    graph.add(Eager(), process="a", use="use")
    leads = []

    def slow(frames, index):
        np.sort(np.arange(200_000)[::-1])
        leads.append(made[0] - index)

    graph.tap("use", slow)
    graph.run()
    assert len(leads) == 150
    assert max(leads) <= graph.timing.window + 20


def test_random_draws_follow_the_seed_the_shard_and_the_name_alone():
    def draws(name="noise", other=False, **options):
        graph = Flowgraph(20, **options)
        if other:
            graph.add(Noise(), "other")
        graph.add(Noise(), name, out="out")
        tap = graph.tap("out")
        graph.run()
        return tuple(tap.array)

    assert draws() == draws(other=True) == draws(batch=3, coherence=2)
    assert len({draws(), draws("renamed"), draws(seed=2), draws(shard=1)}) == 4


@both_ways
def test_a_graph_runs_again_with_the_same_result(in_process):
    graph = Flowgraph(30, batch=7)
    graph.add(Noise(), process="a", out="out")
    tap = graph.tap("out")
    graph.run(in_process=in_process)
    first = tap.array
    graph.run(in_process=in_process)
    assert len(first) == 30
    np.testing.assert_array_equal(tap.array, first)


def test_start_and_stop_are_called_once_around_the_work():
    calls = []

    class Log(Block):
        items = Input.any()

        def start(self):
            calls.append("start")

        def work(self, items):
            calls.append(items.shape)

        def stop(self):
            calls.append("stop")

    graph = Flowgraph(coherence=2, batch=4)
    graph.connect(ArraySource(np.zeros((7, 3))), Log())
    graph.run()
    assert calls == ["start", (2, 2, 3), (1, 2, 3), (1, 1, 3), "stop"]


@both_ways
def test_a_block_may_fill_the_same_buffer_again(in_process):
    class Thrifty(Block):
        out = Output(np.int64)
        buffer = np.zeros((10_000, 1), np.int64)

        def work(self):
            self.buffer[:] = self.chunk.indices()
            return self.buffer

    graph = Flowgraph(50_000, batch=10_000)
    graph.add(Thrifty(), process="a", out="out")
    tap = graph.tap("out")
    graph.run(in_process=in_process)
    np.testing.assert_array_equal(tap.array, np.arange(50_000))


def test_a_block_that_writes_into_its_input_harms_nobody():
    class Careless(Relay):
        def work(self, items):
            items += 1
            return items

    graph = Flowgraph()
    graph.add(ArraySource(np.zeros(4)), out="x")
    graph.add(Careless(), items="x", out="y")
    graph.add(Function(lambda x: np.add.at(x, 0, 9) or x), items="x")
    graph.tap("x", lambda frames: frames.fill(5))
    tap = graph.tap("[xy]")
    graph.run()
    assert tap.array.tolist() == [[0, 1]] * 4


def test_integers_that_do_not_fit_their_port_are_refused():
    graph = Flowgraph()
    graph.connect(ArraySource(np.uint8([0, 1])), Function(lambda bits: 2 * bits.astype(int) - 1))
    with pytest.raises(RunError, match="uint8 cannot hold"):
        graph.run()


@both_ways
def test_notes_come_back_from_the_block_that_made_them(in_process):
    class Noting(Noise):
        def stop(self):
            self.notes["mean"] = [np.float32(0.5), np.complex64(2j)]

    graph = Flowgraph(1)
    graph.add(Noting(), "a", process="a")
    graph.add(Noise(), "b", process="a")
    assert graph.run(in_process=in_process).notes == {"a": {"mean": [0.5, "2j"]}}

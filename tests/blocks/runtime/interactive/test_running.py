import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from idlewave import blocks
from idlewave.blocks import ArraySource, Flowgraph, Inlet, InputError, Outlet, RunError, phy
from idlewave.blocks.phy.kernels import compiling

from support import DEADLINE, eventually, small

pytestmark = pytest.mark.usefixtures("nothing_left")


class Gain(blocks.Relay):
    gain = 1

    def work(self, items):
        if (items < 0).any():
            raise ValueError("negative")
        return self.gain * items


def pipe(*between, batch=10, **timing):
    graph, inlet, outlet = Flowgraph(batch=batch, **timing), Inlet(np.int64), Outlet()
    graph.connect(inlet, graph.add(Gain(), "gain", process="a"), *between, outlet)
    return graph, inlet, outlet


@pytest.mark.parametrize("in_process", [True, False])
def test_frames_go_round_while_the_graph_is_up_and_changes_follow_the_pushes(in_process):
    graph, inlet, outlet = pipe()
    for _ in range(2):
        with graph.start(in_process=in_process) as running:
            inlet.push(np.arange(15))
            assert outlet.pull(10).tolist() == list(range(10))
            assert running.set({"gain.gain": 2}) == 15
            inlet.push(np.ones(8, int))
        assert outlet.pull().tolist() == [10, 11, 12, 13, 14] + [2] * 8
        assert running.result.changes == [{"use": 15, "gain.gain": 2}]


def test_much_can_be_pushed_before_any_is_pulled_from_either_of_two_outlets():
    graph, inlet, outlet = pipe(batch=100)
    other = graph.add(Outlet(), items="gain.out")
    with graph.start(in_process=True):
        for _ in range(3):
            inlet.push(np.arange(5000))
        assert len(outlet.pull(15_000)) == len(other.pull(15_000)) == 15_000


def test_a_push_waits_for_a_graph_that_is_behind_and_an_outlet_holds_a_source_back():
    graph, inlet, seen = Flowgraph(batch=10), Inlet(np.int64), []
    graph.connect(inlet, blocks.NullSink())
    graph.tap("inlet.out", seen.extend)
    with graph.start():
        for pushed in range(10, 3000, 10):
            inlet.push(np.zeros(10, int))
            assert pushed - len(seen) <= 3 * graph.timing.window

    graph, outlet, seen = Flowgraph(batch=10), Outlet(), []
    graph.connect(ArraySource([1], repeat=True), outlet, name="x")
    graph.tap("x", seen.extend)
    with graph.start():
        for pulled in range(10, 3000, 10):
            outlet.pull(10)
            assert len(seen) - pulled <= 3 * graph.timing.window


@pytest.mark.parametrize(
    ("between", "pushed", "most"),
    [
        (list, 9, 0),
        (list, 25, 20),
        (lambda: [blocks.Group(8)], 20, 2),
        (lambda: [blocks.Delay(25)], 0, 20),
    ],
)
def test_a_pull_that_can_never_be_met_says_so_and_loses_nothing(between, pushed, most):
    graph, inlet, outlet = pipe(*between())
    with graph.start(in_process=True):
        inlet.push(np.ones(pushed, int))
        with pytest.raises(InputError, match=r"would wait for ever.*Push more"):
            outlet.pull(most + 1)
        assert len(outlet.pull(most)) == most
        inlet.close()
        assert len(outlet.pull(1)) == 1
        with pytest.raises(InputError, match="frames left, and its stream has ended"):
            outlet.pull(100)
        with pytest.raises(InputError, match="takes no more frames"):
            inlet.push([1])


def test_a_pull_waits_for_another_threads_pushes():
    graph, inlet, outlet = pipe()
    with graph.start(in_process=True):
        with pytest.raises(TimeoutError):
            outlet.pull(10, timeout=0.01)
        pusher = threading.Timer(0.3, inlet.push, [np.arange(10)])
        pusher.start()
        assert outlet.pull(10).tolist() == list(range(10))
        pusher.join(DEADLINE)


@pytest.mark.parametrize("in_process", [True, False])
def test_a_blocks_error_reaches_the_next_pull_and_push(in_process):
    graph, inlet, outlet = pipe()
    with graph.start(in_process=in_process):
        inlet.push(np.full(10, -1))
        for call in (lambda: outlet.pull(10), lambda: inlet.push([1])):
            with pytest.raises(RunError, match="gain in process a raised ValueError"):
                call()


def test_an_error_that_nobody_has_seen_is_raised_on_leaving():
    graph, inlet, _ = pipe()
    with pytest.raises(RunError, match="negative"), graph.start():
        inlet.push([-1])


def test_an_exception_of_the_callers_leaves_no_process():
    with pytest.raises(ZeroDivisionError), pipe()[0].start() as running:
        raise ZeroDivisionError
    assert list(running.result.processes) == ["a"]


def test_leaving_ends_what_is_endless_and_finishes_what_is_not():
    graph = Flowgraph(batch=10)
    graph.add(ArraySource(np.arange(3000)), process="a", out="finite")
    graph.add(ArraySource([1], repeat=True), process="a", out="endless")
    finite = graph.tap("finite")
    graph.tap("endless", len)
    with graph.start() as running, pytest.raises(InputError, match="has not ended"):
        _ = running.result
    assert len(finite.array) == 3000


def test_the_callers_blas_keeps_its_threads():
    with threadpool_limits(2, "blas"), pipe()[0].start(in_process=True):
        assert {lib["num_threads"] for lib in threadpool_info() if lib["user_api"] == "blas"} == {2}


def test_bad_frames_and_calls_at_the_wrong_time_are_explained():
    graph, inlet, outlet = pipe()
    with pytest.raises(InputError, match="not running"):
        inlet.push([1])
    with pytest.raises(InputError, match=r"graph\.start"):
        graph.run()
    with graph.start(in_process=True) as running:
        for frames, message in (([[1, 2]], r"shape \(frames\)"), ([0.5], "cannot hold")):
            with pytest.raises(InputError, match=message):
                inlet.push(frames)
        for change, message in (
            ({"gain.gian": 2}, "did you mean gain"),
            ({"gain.gain": print}, "can take numbers"),
            ({"ebn0": 2}, "name a block's parameter"),
        ):
            with pytest.raises(InputError, match=message):
                running.set(change)
        inlet.push(np.arange(10))
        assert outlet.pull(10).tolist() == list(range(10))
    with pytest.raises(InputError, match="too late"):
        running.set({"gain.gain": 3})


def test_a_taps_function_can_change_its_graph_but_not_wait_for_it():
    graph, inlet, outlet = pipe()
    graph.tap("gain.out", lambda frames, index: index or running.set({"gain.gain": 3}))
    with graph.start() as running:
        inlet.push(np.ones(10, int))
        eventually(lambda: len(outlet.pull()))
        running.set({"gain.gain": 3})
    assert [change["use"] for change in running.result.changes] == [10, 10]

    graph, inlet, outlet = pipe()
    graph.tap("gain.out", lambda frames: outlet.pull(100))
    with pytest.raises(RunError, match="cannot wait for its own graph"), graph.start():
        inlet.push(np.ones(100, int))


def test_a_graph_that_is_up_cannot_be_started_or_planned_for():
    graph = pipe()[0]
    with graph.start(in_process=True):
        with pytest.raises(InputError, match="running already"):
            graph.start()
        with pytest.raises(InputError, match=r"use running\.set"):
            graph.schedule(5, {"gain.gain": 2})


def test_a_change_that_a_static_channel_would_never_take_gets_a_warning(caplog):
    graph = Flowgraph(50, coherence=100)
    graph.connect(ArraySource([1], rate=blocks.PER_BLOCK), graph.add(Gain(), "gain"))
    graph.schedule(10, {"gain.gain": 2})
    graph.run()
    assert "at use 10 will not reach gain" in caplog.text


class EndsLate(blocks.Block):
    out = blocks.Output(np.int64)

    def work(self):
        if self.chunk.stop >= 5000:
            self.finish()
        return self.chunk.indices()


def test_wait_lets_a_block_find_its_end_and_leaving_says_that_it_did_not(caplog):
    graph, outlet = Flowgraph(batch=10), Outlet()
    graph.connect(EndsLate(), outlet)
    with graph.start() as running:
        running.wait()
    assert (len(outlet.pull()), caplog.text) == (5000, "")
    graph = Flowgraph(batch=10)
    graph.connect(EndsLate(), blocks.Throttle(1e-3), blocks.NullSink())
    with graph.start():
        pass
    assert "Cut short ends_late" in caplog.text


class Sum(blocks.Block):
    a = blocks.Input.any()
    b = blocks.Input.any()
    out = blocks.Output.like_input()

    def work(self, a, b):
        return a + b


def test_an_inlet_on_another_branch_holds_a_pull_back_only_as_far_as_credit_does():
    graph, inlet, outlet = pipe(batch=4)
    graph.connect(Inlet(np.int64), graph.add(blocks.Delay(200), "late"))
    graph.add(Sum(), a="gain.out", b="late.out")
    graph.insert("gain.out", blocks.Function(lambda x: time.sleep(0.003) or x))
    with graph.start(in_process=True), pipe()[0].start(in_process=True):
        inlet.push(np.ones(400, int))
        assert len(outlet.pull(200 + graph.timing.window - graph.timing.least_grant)) == 232
        with pytest.raises(InputError, match="inlet2 has been given 0 channel uses"):
            outlet.pull(100)


def test_the_librarys_own_threads_are_not_expected_to_push(monkeypatch):
    """Without fork, a thread attends each process. A kernel's threads outlast its calls."""

    def own_kernel(items):
        phy.vgabp(phy.Codebook(), *map(np.ones, [(4, 1, 2), (4, 1, 2, 4), (4, 2)]), threads=2)
        return items

    monkeypatch.delattr(os, "fork")
    compiling._pool.cache_clear()
    graph, inlet, outlet = pipe(blocks.Function(own_kernel))
    with graph.start():
        inlet.push(np.ones(10, int))
        outlet.pull(10)
        with pytest.raises(InputError, match="would wait for ever"):
            outlet.pull(1)


def test_a_thread_that_pulls_waits_for_the_main_one_to_push():
    graph, inlet, outlet = pipe(batch=8, coherence=3)
    with graph.start(in_process=True):
        with ThreadPoolExecutor(1) as pool:
            pulled = pool.submit(outlet.pull, 6)
            assert not wait([pulled], timeout=0.2).done
            inlet.push(np.arange(8))
        assert pulled.result().tolist() == list(range(6))
        with pytest.raises(
            InputError, match="gain works on whole chunks, of which the next ends at 12"
        ):
            outlet.pull(2)


def test_an_inlet_stands_in_for_a_users_values():
    graph = small(users=1, uses=0, batch=20, ebn0=60)
    inlet = graph.replace("user0.value_source", Inlet(np.complex64))
    outlet = graph.add(Outlet(), items="bs.estimate")
    with graph.start(in_process=True) as running:
        for value in (1, -1j):
            inlet.push(np.full(20, value))
            np.testing.assert_allclose(outlet.pull(20), value, atol=0.05)
        with pytest.raises(InputError, match="graph is running"):
            graph.tap("bs.eta")
    assert (running.result.uses, running.result.partial) == (40, False)

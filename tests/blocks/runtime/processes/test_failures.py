"""Every failure ends the whole run, names its process and cause, and leaves nothing behind."""

import os
import signal
import sys
import threading
import time

import numpy as np
import pytest

from idlewave.blocks import ArraySource, Flowgraph, Relay, RunError, WiringError

pytestmark = pytest.mark.usefixtures("nothing_left")


def around(block, uses=100):
    """A source, the block in a process of its own, and a tap."""
    graph = Flowgraph(uses, batch=10)
    graph.add(ArraySource(np.ones((3, 2), np.float32), repeat=True), process="first", out="in")
    graph.add(block, "odd", process="second", items="in", out="out")
    graph.tap("out", len)
    return graph


class Raises(Relay):
    def __init__(self, stage):
        self.stage = stage

    def fail(self, stage):
        if stage == self.stage:
            raise ZeroDivisionError("on purpose")

    def start(self):
        self.fail("start")

    def work(self, items):
        self.fail("work")
        return items

    def stop(self):
        self.fail("stop")


@pytest.mark.parametrize("in_process", [True, False])
@pytest.mark.parametrize("stage", ["start", "work", "stop"])
def test_an_exception_arrives_with_its_own_traceback(stage, in_process):
    with pytest.raises(RunError, match=f"odd in process second raised Zero.* in {stage}") as caught:
        around(Raises(stage)).run(in_process=in_process)
    assert caught.value.process == "second"
    assert 'raise ZeroDivisionError("on purpose")' in caught.value.traceback


def test_a_block_that_cannot_be_rebuilt_in_its_process_is_reported():
    class Fragile(Relay):
        def __setstate__(self, state):
            raise OSError("no such radio")

    with pytest.raises(RunError, match="process second raised OSError: no such radio") as caught:
        around(Fragile()).run()
    assert "__setstate__" in caught.value.traceback


def test_a_block_that_cannot_travel_is_named_with_the_fix():
    block = Relay()
    block.lock = threading.Lock()
    with pytest.raises(WiringError, match=r"odd cannot be sent to process second.*start\(\)"):
        around(block).run()


class Does(Relay):
    def __init__(self, action):
        self.action = action

    def work(self, items):
        return self.action(items)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (
            lambda x: os.kill(os.getpid(), signal.SIGKILL),
            r"second \(pid \d+\) was killed by signal 9",
        ),
        (lambda x: os._exit(3), r"second \(pid \d+\) exited with status 3"),
        (lambda x: os._exit(0), r"second \(pid \d+\) exited with status 0"),
        (lambda x: os.kill(os.getppid(), signal.SIGKILL) or x, "parent of the run's processes"),
    ],
)
def test_the_death_of_a_process_ends_the_run(action, message):
    with pytest.raises(RunError, match=message):
        around(Does(action), uses=0).run()


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda x: x[:-1], r"shape \(9, 1, 2\) for out .* is \(10, 1, 2\)"),
        (lambda x: x[..., 0], r"shape \(10, 1\) for out"),
        (lambda x: None, "returned None for out"),
        (lambda x: x * 1j, "returned complex64 for out, which carries float32"),
        (lambda x: sys.exit(0), "raised SystemExit"),
    ],
)
def test_a_block_that_breaks_its_declaration_is_named(action, message):
    with pytest.raises(RunError, match=f"block odd .*{message}"):
        around(Does(action)).run(in_process=True)


def test_the_other_blocks_are_stopped_when_one_fails(tmp_path):
    class Tidy(Relay):
        def stop(self):
            (tmp_path / "stopped").touch()

    graph = around(Raises("work"))
    graph.insert("in", Tidy())
    with pytest.raises(RunError, match="on purpose"):
        graph.run()
    assert (tmp_path / "stopped").exists()


def test_a_frozen_process_is_reported_by_name():
    with pytest.raises(RunError, match="process second is frozen"):
        around(Does(lambda x: os.kill(os.getpid(), signal.SIGSTOP))).run(timeout=1)


def hold_the_gil(items):
    deadline = time.monotonic() + 3
    sys.setswitchinterval(100)
    while time.monotonic() < deadline:
        pass
    sys.setswitchinterval(0.005)
    return items


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells whether a process works")
@pytest.mark.parametrize(
    "action", [lambda x: time.sleep(3) or x, hold_the_gil], ids=["waits", "works"]
)
@pytest.mark.slow
def test_a_slow_process_is_not_mistaken_for_a_frozen_one(action):
    run = around(Does(action), uses=10).run(timeout=2)
    assert run.profile["odd"].seconds >= 3

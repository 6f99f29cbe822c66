import json
import signal
import subprocess

import numpy as np
import pytest
from matplotlib.image import imread

from idlewave.blocks import phy
from idlewave.flowgraphs import uplink
from idlewave.flowgraphs.scope.feed import Feed, equalise

from support import (
    DEADLINE,
    SMALL_FLAGS,
    Gate,
    attached,
    cli,
    eventually,
    refusal,
    small,
    started,
    streams,
    under_way,
)

pytestmark = pytest.mark.usefixtures("nothing_left")


@pytest.fixture
def endless():
    with started("run", *SMALL_FLAGS, "--uses", 0, "--ebn0", 20, stderr=subprocess.DEVNULL) as run:
        attached().close()
        yield run


@pytest.mark.slow
def test_a_tap_that_stalls_and_is_killed_changes_nothing(tmp_path):
    """The run waits at a gate in mid-stream, so that the tap is certain to attach in time."""
    gate = Gate(tmp_path, 5000)
    with started("run", *SMALL_FLAGS, "--uses", 60_000, *gate.flags, "--json") as run:
        attached().close()
        with started("tap", "*") as tap:
            assert tap.stdout.readline()
            tap.suspend()
            gate.move_to(50_000)
            under_way(uses=50_000)
            tap.kill()
        gate.move_to()
        result = json.loads(run.communicate(timeout=DEADLINE)[0])
    assert result["digest"] == small(uses=60_000).run(in_process=True).digest


def test_a_slow_tap_gets_true_frames_and_counts_those_that_it_missed(endless):
    with attached("bs.csi") as live:
        frames = iter(live)
        parts = [next(frames)]
        under_way(uses=10 * parts[0].index + 60_000)
        while not parts[-1].missed:
            parts.append(next(frames))
    endless.send_signal(signal.SIGINT)
    span = parts[-1].index + len(parts[-1].array) - parts[0].index
    assert live.missed["bs.csi"] == span - sum(len(part.array) for part in parts) > 0
    graph = small(uses=10 * parts[0].index + 10, scheme="perfect-cancellation")
    truth = graph.tap("bs.csi")
    graph.run(in_process=True)
    np.testing.assert_array_equal(parts[0].array[0], truth.array[-1])


@pytest.mark.slow
def test_the_commands_find_the_only_run(endless, tmp_path):
    frames = cli("tap", "user*.eta", "--frames", 2)
    assert len(frames.stdout.splitlines()) == 6
    assert "6 frames seen" in frames.stderr
    assert "5,000 frames, mean" in cli("tap", "user0.signal", "--stats", "--frames", 5000).stdout
    assert "did you mean air.received" in refusal("tap", "air.recieved")
    cli("scope", "--save", tmp_path / "scope.png")
    assert imread(tmp_path / "scope.png").std() > 0.05


@pytest.mark.slow
def test_several_runs_need_a_choice_and_a_static_channel_can_be_watched(endless):
    flags = ["--users", 2, "--uses", 0, "--coherence", 10**12, "--ebn0", 30, "--in-process"]
    with started("run", *flags, stderr=subprocess.DEVNULL) as other:
        attached(run=other.pid).close()
        assert f"{min(endless.pid, other.pid)}, " in refusal("tap", "bs.eta")
        feed = Feed(other.pid)
        view = eventually(feed.view)
        other.send_signal(signal.SIGINT)
        eventually(lambda: feed.ended)
        feed.close()
        assert other.wait(DEADLINE) == 130
    again = uplink(feed.scenario.replace(uses=int(view.uses[-1]) + 1))
    estimate, *values = streams(again, "bs.estimate", "user0.value", "user1.value")
    np.testing.assert_allclose(view.estimate, estimate[view.uses], atol=1e-4)
    np.testing.assert_array_equal(view.function, sum(value[view.uses] for value in values))
    assert (view.data.sum(axis=-1) == 1).all()
    assert (view.computing == ~view.data).all()


def test_with_no_run_there_is_a_hint():
    assert "--uses 0" in refusal("tap", "bs.eta")


def test_equalising_a_clean_signal_gives_the_symbols(vectors):
    v = vectors
    sent = v.book.vectors[v.word]
    symbols = equalise(v.book, 1.0 * np.einsum("tunm,tum->tn", v.H, sent), v.H, v.word)
    np.testing.assert_allclose(symbols.ravel(), sent[sent != 0], atol=1e-12)
    off = equalise(
        v.book, phy.superpose(v.H[:, :1], 0.5 * sent[:, None, :1])[:, 0], v.H[:, :1], v.word[:, :1]
    )
    np.testing.assert_allclose(off, 0.5 * symbols[:, :1], atol=1e-12)

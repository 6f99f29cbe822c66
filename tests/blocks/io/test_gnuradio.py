"""The bridge, against GNU Radio itself."""

import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

from idlewave.blocks import (
    ArraySource,
    Block,
    Delay,
    Flowgraph,
    GnuRadioLoop,
    GnuRadioSink,
    GnuRadioSource,
    Input,
    NullSink,
    Output,
    RunError,
    WiringError,
    phy,
)

from support import ROOT, free_address, gnuradio_python, noise, small, started


@pytest.mark.parametrize("in_process", [True, False])
@pytest.mark.slow
def test_every_sample_goes_through_gnu_radio_and_comes_back(in_process):
    frames = phy.complex_normal(np.random.default_rng(0), (200_003, 3))
    script = [gnuradio_python(), ROOT / "examples" / "gnuradio_flowgraph.py"]
    send, receive = free_address(), free_address()
    with started(90, send, receive, command=script, stdin=subprocess.PIPE):
        graph = Flowgraph(len(frames), coherence=10)
        graph.add(GnuRadioSource(receive, shape=(3,)), process="in", out="back")
        graph.connect(ArraySource(frames), graph.add(GnuRadioSink(send), process="out"))
        tap = graph.tap("back")
        graph.run(in_process=in_process)
    np.testing.assert_allclose(tap.array, 1j * frames, atol=1e-6)


def test_an_absent_gnu_radio_is_reported_instead_of_awaited_for_ever():
    graph = Flowgraph()
    graph.connect(ArraySource(np.ones(3)), GnuRadioSink("tcp://127.0.0.1:*", timeout=0.1))
    with pytest.raises(RunError, match="GNU Radio took no samples"):
        graph.run()


@contextmanager
def peer(name, **options):
    """A loop through a real GNU Radio flowgraph."""
    addresses = free_address(), free_address()
    script = [gnuradio_python(), Path(__file__).with_name("gnuradio_peer.py")]
    with started(name, *addresses, command=script, stdin=subprocess.PIPE) as process:
        assert process.stdout.readline() == "ready\n", process.stderr.read()
        yield GnuRadioLoop(*addresses, **options)


def through(name, frames, batch=1000, in_process=True, **options):
    with peer(name, **options) as loop:
        graph = Flowgraph(batch=batch)
        graph.connect(ArraySource(frames), graph.add(loop, "loop", process="radio"))
        tap = graph.tap("loop.out")
        graph.run(in_process=in_process)
    return tap.array


@pytest.mark.slow
@pytest.mark.parametrize(("count", "batch"), [(5, 1000), (3001, 7), (60_001, 1000)])
@pytest.mark.parametrize(
    ("name", "delay"), [("channel_model", -3), ("fft_filter", 100), ("skiphead", -7), ("delay", 9)]
)
def test_a_peer_that_holds_samples_back_returns_them_all_in_place(
    name, delay, count, batch, caplog
):
    frames = noise(count, 2)
    returned = through(name, frames, batch, in_process=count < 10_000, delay=delay)
    np.testing.assert_allclose(returned, frames, atol=1e-4)
    assert not caplog.text


@pytest.mark.slow
def test_a_pair_of_resamplers_returns_a_signal_in_their_band():
    tone = np.exp(0.3j * np.arange(20_000)).astype(np.complex64)
    returned = through("resamplers", tone, delay=-24)
    np.testing.assert_allclose(returned[50:-50], tone[50:-50], atol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "advice"), [("fft_filter", 100), ("channel_model", -3)])
def test_a_delay_that_was_not_stated_is_measured_and_named(name, advice, caplog):
    through(name, noise(3000))
    assert f"give it delay={advice}." in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize(("name", "ppm"), [("slow_clock", 50), ("fast_clock", -50)])
def test_a_clock_offset_of_some_ppm_is_allowed(name, ppm):
    time = np.arange(400_000)
    returned = through(name, np.exp(0.01j * time).astype(np.complex64), delay=-3)
    drift = np.angle(returned[-1000] / np.exp(0.01j * time[-1000])) / 0.01
    assert drift == pytest.approx(ppm * 1e-6 * time[-1000], rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("count", [300, 200_000])
@pytest.mark.parametrize("name", ["twice", "half"])
def test_a_peer_that_changes_the_rate_fails_the_run(name, count):
    with pytest.raises(RunError, match=r"returned [\d,]+ samples for the .*change the sample rate"):
        through(name, noise(count), timeout=3)


@pytest.mark.slow
def test_tags_are_refused_by_name():
    with pytest.raises(RunError, match='"Pass Tags"'):
        through("tags", noise(100))


def echoes(loop, delay):
    """y[t] = x[t] + y[t − delay] / 2, with the peer on the way back."""
    graph = Flowgraph(6000)
    graph.add(ArraySource(noise(6000)), out="x")
    back = graph.add(Delay(delay, np.complex64), "back")
    graph.add(Echo(), "sum", now="x", before="back.out")
    graph.connect("sum.out", loop, back)
    return graph


class Echo(Block):
    now = Input(np.complex64)
    before = Input(np.complex64)
    out = Output.like_input()

    def work(self, now, before):
        return now + before / 2


@pytest.mark.slow
def test_samples_held_back_count_against_the_delay_of_a_cycle():
    with peer("fft_filter", delay=100) as loop:
        graph = echoes(loop, 700)
        tap = graph.tap("sum.out")
        graph.run()
    expected = lfilter([1], np.r_[1, np.zeros(699), -0.5], noise(6000))
    np.testing.assert_allclose(tap.array, expected, atol=1e-4)
    too_short = pytest.raises(RunError, match="lengthen its Delay")
    with peer("fft_filter", delay=100, timeout=3) as loop, too_short:
        echoes(loop, 150).run()


def test_a_stated_delay_that_a_cycle_cannot_cover_is_refused_as_it_is_built():
    loop = GnuRadioLoop("tcp://127.0.0.1:*", "tcp://127.0.0.1:1", delay=100)
    with pytest.raises(WiringError, match=r"back \(100\) could hang.*gnu_radio_loop \(100\)"):
        echoes(loop, 100)


def test_an_absent_peer_of_a_loop_is_reported():
    graph = Flowgraph()
    loop = GnuRadioLoop(free_address(), free_address(), timeout=0.1)
    graph.connect(ArraySource(np.ones(3)), loop, NullSink())
    with pytest.raises(RunError, match="GNU Radio took no samples"):
        graph.run()


@pytest.mark.slow
def test_the_companion_example_compiles_and_carries_a_users_signal(tmp_path):
    python, addresses = gnuradio_python(), (free_address(), free_address())
    compiler = [python, shutil.which("grcc"), "-o", tmp_path, ROOT / "examples" / "channel.grc"]
    subprocess.run(compiler, check=True, capture_output=True, env={"HOME": str(tmp_path)})
    flags = "--pull-from", addresses[0], "--push-to", addresses[1]
    with started(*flags, command=[python, tmp_path / "channel.py"]):
        graph = small(ebn0=10, uses=2000)
        graph.insert("user0.signal", GnuRadioLoop(*addresses, delay=-3), "loop")
        sent, returned = graph.tap("loop.input"), graph.tap("user0.signal")
        report = graph.run()
    assert np.std(returned.array - sent.array) == pytest.approx(0.02, rel=0.05)
    assert report.ber < 0.01


class Sum(Block):
    first = Input(np.complex64, (50,))
    second = Input(np.complex64, (50,))
    out = Output.like_input()

    def work(self, first, second):
        return first + second


@pytest.mark.slow
def test_a_gap_covers_what_the_peer_holds_back_in_a_cycle_with_no_time_to_spare():
    frames = noise(6, 50) * (np.arange(50) < 30)
    graph = Flowgraph(6)
    delay = graph.add(Delay(1, np.complex64, (50,)), out="earlier")
    graph.add(ArraySource(frames), out="fresh")
    graph.add(Sum(), first="fresh", second="earlier", out="sum")
    with peer("channel_model", delay=-3, gap=20) as loop:
        graph.add(loop, items="sum", out="back")
        graph.connect("back", delay)
        tap = graph.tap("back")
        graph.run(in_process=True)
    np.testing.assert_allclose(tap.array, frames.cumsum(axis=0), atol=1e-4)

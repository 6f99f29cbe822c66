import h5py
import numpy as np
import pytest
from scipy import signal

from idlewave import blocks
from idlewave.blocks import PER_BLOCK, ArraySource, Every, Flowgraph, InputError, RunError

from support import noise


def through(*chain, uses=0, **timing):
    graph, sink = Flowgraph(uses, **timing), blocks.ArraySink()
    graph.connect(*chain, sink)
    graph.run(live=False)
    return sink.array


grids = pytest.mark.parametrize(
    "timing", [{}, {"batch": 1}, {"batch": 7, "coherence": 3}, {"coherence": 10**9}], ids=str
)


@grids
def test_the_last_group_is_filled_with_zeros_which_ungroup_leaves_out(timing):
    frames = noise(10, 2)
    groups = through(ArraySource(frames), blocks.Group(4), **timing)
    np.testing.assert_array_equal(groups, np.pad(frames, ((0, 2), (0, 0))).reshape(3, 4, 2))
    again = through(ArraySource(frames), blocks.Group(4), blocks.Ungroup(), **timing)
    np.testing.assert_array_equal(again, frames)


def test_a_block_is_told_how_much_of_its_chunk_is_padding():
    class Counting(blocks.Block):
        items = blocks.Input(np.int64, rate=Every(4))
        out = blocks.Output.like_input()

        def work(self, items):
            return np.full(len(items), self.chunk.padding)

    source = ArraySource(np.arange(5), rate=Every(4))
    assert through(source, Counting(), uses=9, batch=4).tolist() == [0, 0, 3]


@grids
def test_a_hold_repeats_a_slow_item(timing):
    held = through(ArraySource([5, 6, 7], rate=Every(4)), blocks.Hold(), uses=10, **timing)
    assert held.tolist() == [5] * 4 + [6] * 4 + [7] * 2


@grids
@pytest.mark.parametrize("taps", [[2], [0.5, 0.25, -1], np.exp(1j * np.arange(40))], ids=len)
def test_a_fir_filter_is_a_convolution_whatever_the_chunks(taps, timing):
    frames = noise(100, 2).real
    filtered = through(ArraySource(frames), blocks.FirFilter(taps), **timing)
    np.testing.assert_allclose(filtered, signal.lfilter(taps, 1, frames, axis=0), atol=1e-5)
    assert filtered.real.dtype == np.float32


@grids
@pytest.mark.parametrize(("up", "down"), [(3, 2), (1, 4), (5, 1), (1, 1)])
def test_a_resampler_is_scipys_but_for_its_delay(up, down, timing):
    frames, lag = noise(200, 2), 10 * max(up, down) // down
    items = through(ArraySource(frames), blocks.Resampler(up, down), **timing)
    assert items.shape == (200 // down, up, 2)
    expected = signal.resample_poly(frames, up, down)
    np.testing.assert_allclose(items.reshape(-1, 2)[lag:], expected[:-lag], atol=1e-5)


def test_a_filters_taps_can_change_in_mid_run():
    graph = Flowgraph()
    graph.connect(ArraySource(np.ones(6)), graph.add(blocks.FirFilter([1, 1]), "fir"))
    graph.schedule(3, {"fir.taps": [0, 5, 2]})
    tap = graph.tap("fir.out")
    graph.run()
    assert tap.array.tolist() == [1, 2, 2, 5, 7, 7]


def test_slow_streams_go_to_files_and_come_back(tmp_path):
    graph = Flowgraph(coherence=3, batch=5)
    graph.connect(ArraySource(np.arange(14.0)), graph.add(blocks.Group(7), "g", process="a"))
    for suffix in ("h5", "csv"):
        graph.tap("g.out", tmp_path / f"g.{suffix}")
    graph.run()
    assert (tmp_path / "g.csv").read_text().splitlines()[2].startswith("1,7.0,8.0")
    with h5py.File(tmp_path / "g.h5") as file:
        assert file["g.out"].attrs["rate"] == "7 uses"
    source = blocks.FileSource(tmp_path / "g.h5", rate=Every(7))
    assert through(source, blocks.Ungroup()).tolist() == list(range(14))


@pytest.mark.parametrize(
    ("chain", "message"),
    [
        (lambda: [blocks.Group(0)], "k is 0"),
        (lambda: [blocks.Ungroup()], "takes items .k, …. at Every.k."),
        (lambda: [blocks.Group(2), blocks.Group(2)], "the rates differ"),
        (lambda: [blocks.Group(4), blocks.Delay(6)], "stands for 4: take a multiple"),
        (lambda: [blocks.Group(10**9)], "take shorter items|make its frames smaller"),
        (lambda: [blocks.FirFilter([])], "taps must be a list of numbers"),
        (lambda: [blocks.Resampler(1.5, 2)], "up is 1.5"),
        (lambda: [blocks.Delay(-1)], "uses is -1"),
    ],
)
def test_what_cannot_work_is_refused_before_the_run(chain, message):
    with pytest.raises(InputError, match=message):
        through(ArraySource(np.ones(8)), *chain())


def test_a_decimator_that_lacks_its_rate_is_told_of_it():
    with pytest.raises(RunError, match=r"rate=Every\(k\)"):
        through(ArraySource(np.ones(8)), blocks.Function(lambda x: x[::2]))


def test_a_per_block_stream_is_delayed_by_whole_blocks():
    source = ArraySource([1, 2], rate=PER_BLOCK)
    assert through(source, blocks.Delay(20), coherence=10).tolist() == [0, 0, 1, 2]

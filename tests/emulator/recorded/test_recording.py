import numpy as np
import pytest
from scipy.io import savemat

from idlewave.blocks import InputError, phy
from idlewave.emulator import Recording
from idlewave.flowgraphs import Scenario, uplink


def channels(*shape):
    return phy.complex_normal(np.random.default_rng(0), shape).astype(complex)


@pytest.fixture
def saved(tmp_path):
    def save(**variables):
        savemat(tmp_path / "h.mat", variables)
        return tmp_path / "h.mat"

    return save


def everything(recording):
    return np.concatenate(list(recording.slabs()))


def test_block_axes_flatten_in_c_order_and_tx_columns_are_dealt_to_users(saved):
    h = channels(5, 3, 8, 2)  # rx, block, tx, block
    found = everything(Recording(saved(H=h), axes="rx,block,tx,block", normalize="none"))
    assert found.shape == (6, 2, 5, 4)
    np.testing.assert_allclose(found[2 * 2 + 1, 1], h[:, 2, 4:, 1], rtol=1e-6)


def test_bad_blocks_are_skipped_and_counted_and_the_rest_scaled_to_unit_power(saved):
    h = 1e-5 * channels(6, 5, 4)
    h[1, 0, 0], h[3, 2, 1], h[4] = np.nan, np.inf, 0
    recording = Recording(saved(H=h), axes="block,rx,tx")
    good = h[[0, 2, 5]]
    assert (recording.blocks, recording.skipped) == (3, 3)
    assert "Skipped 3 of 6" in recording.warnings[0]
    expected = good / np.sqrt(np.mean(abs(good) ** 2))
    np.testing.assert_allclose(everything(recording)[:, 0], expected, rtol=1e-6)


def test_a_long_run_loops_over_the_file_and_says_so(saved, caplog):
    h = channels(3, 2, 6, 4)
    file = {"channel": saved(H=h), "axes": "block,user,rx,tx", "normalize": "none"}
    graph = uplink(Scenario(**file, uses=40, coherence=5, batch=10))
    tap = graph.tap("air.channel")
    report = graph.run()
    np.testing.assert_allclose(tap.array, h[np.arange(8) % 3], rtol=1e-6)
    assert (report.settings.users, report.settings.antennas) == (2, 6)
    assert report.conditional
    assert report.recording["looped"]
    assert "loops" in caplog.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"axes": None}, r"\(7, 6, 4\) complex.*--axes block,rx,tx"),
        ({"axes": "rx,tx"}, "but 2 axes are named"),
        ({"axes": "time,rx,tx"}, "'time' is no name"),
        ({"axes": "rx,rx,tx"}, "not rx"),
        ({"variable": "G"}, "no array 'G'; it holds H"),
        ({"antennas": 7}, "holds only 6: use --antennas 6"),
        ({"users": 2}, "holds only 1: use --users 1"),
        ({"user_antennas": 5}, "holds only 4: use --user-antennas 4"),
    ],
)
def test_a_reading_that_does_not_fit_is_refused(saved, options, message):
    with pytest.raises(InputError, match=message):
        Recording(saved(H=channels(7, 6, 4)), **{"axes": "block,rx,tx"} | options)

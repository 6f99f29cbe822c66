import numpy as np
import pytest

from idlewave.flowgraphs import Scenario, uplink

from support import noise

ROBUST = {"receiver": "robust"}


def run(**settings):
    return uplink(Scenario(**{"uses": 100, "coherence": 2} | settings)).run(in_process=True)


@pytest.mark.parametrize(
    ("settings", "advice", "remedy"),
    [
        ({"rx_correlation": 0.8}, "--receiver robust", ROBUST),
        ({"channel": "rician", "k_factor": 15}, "--receiver robust", ROBUST),
        ({"antennas": 8}, "--users 4 with --receiver robust", {"users": 4} | ROBUST),
        ({"cfo": 2e5}, "--cfo off", {"cfo": "off"}),
    ],
)
def test_a_failed_detector_names_an_option_that_helps(caplog, settings, advice, remedy):
    assert run(ebn0=10, **settings).ber > 0.1
    assert caplog.text.count("has failed") == 1
    assert advice in caplog.messages[-1]
    caplog.clear()
    assert run(ebn0=10, **settings | remedy).ber < 0.005
    assert "has failed" not in caplog.text


@pytest.mark.parametrize(
    "settings",
    [{"ebn0": -10}, {"ebn0": -25}, {"ebn0": 10, "path_loss": 25}, {"ebn0": -10, "csi": "pilots"}],
)
def test_errors_that_the_noise_explains_get_no_advice(caplog, settings):
    assert run(**settings).ber > 0.03
    assert "has failed" not in caplog.text


def test_a_recorded_channel_gets_advice_unless_it_is_just_weak(tmp_path, caplog):
    h = noise(50, 4, 16, 4)
    file = {"channel": tmp_path / "h.npy", "axes": "block,user,rx,tx", "ebn0": 20}
    np.save(tmp_path / "h.npy", 0.01 * h)
    assert run(**file, normalize="none").ber > 0.1
    assert "has failed" not in caplog.text
    np.save(tmp_path / "h.npy", h.cumsum(axis=2))
    assert run(**file).ber > 0.1
    assert "try --receiver robust" in caplog.text


@pytest.mark.parametrize(
    ("given", "flags"),
    [
        ({}, "try --receiver robust."),
        ({"readout": "scalar"}, "try --receiver robust --readout vector."),
        ({"receiver": "robust", "tracking": False}, "try --tracking."),
    ],
)
def test_radios_that_spoil_the_function_name_the_flags_that_follow_them(caplog, given, flags):
    link = {"users": 3, "antennas": 10, "ebn0": 20, "coherence": 50, "uses": 400, "cfo": 800}
    spoilt = run(**link | given)
    assert flags in caplog.text
    caplog.clear()
    assert run(**link | ROBUST).nmse < spoilt.nmse / 5
    run(**link | {"cfo": 1})
    assert not caplog.text

"""Tracking through the whole link. The truth is what the emulated radios were set to."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from idlewave import blocks
from idlewave.blocks import InputError
from idlewave.flowgraphs import Scenario, load_sweep, replay, sweep, uplink

from support import ROOT, attached, cli, cli_json, small, started, streams

LINK = {"receiver": "robust", "ebn0": 20, "coherence": 100, "uses": 600}
OFFSETS = [2400, -1000, 300]
FAULTS = {"cfo": OFFSETS, "iq_gain": 1, "iq_phase": 5, "dc_offset": -25}
LINEAR = f"{ROOT / 'examples' / 'own_detector.py'}:LinearDetector"


def link(**changes):
    return small(**LINK | changes)


def run(graph):
    return graph.run(in_process=True, threads=1, live=False)


@pytest.mark.covers("tracking")
def test_the_estimates_are_the_radios_own_faults():
    gains = np.array([1, 0, -2])
    graph = link(**FAULTS | {"iq_gain": gains, "iq_phase": "off", "symbol_rate": 2e6})
    names = "frequency", "phase", "image", "dc_offset"
    frequency, phase, image, offset = streams(graph, *(f"bs.{name}" for name in names))
    assert_allclose(frequency[-1], OFFSETS, atol=20)
    assert_allclose(phase[-100:], np.outer(np.arange(100), OFFSETS) * np.pi / 1e6, atol=0.01)
    ratio = 10 ** (gains / 20)
    assert_allclose(image[-1], (ratio - 1) / np.sqrt(2 + 2 * ratio**2), atol=0.005)
    assert_allclose(offset[-1], 10 ** (-25 / 20) * np.exp(0.25j * np.pi), atol=0.005)


def test_the_gain_is_the_amplifiers_at_a_data_symbol():
    (gain,) = streams(link(pa_backoff=0, pa_am_pm=[10, 0, -15]), "bs.gain")
    assert_allclose(gain[-1], 2**-0.25 * np.exp(1j * np.radians([10, 0, -15])), atol=0.01)


def test_the_data_refines_a_poor_estimate_of_the_channel():
    graph = link(csi="pilots", coherence=300)
    true, piloted, refined = streams(graph, "air.channel", "bs.csi", "bs.refined_csi")
    assert np.var(refined - true) < np.var(piloted - true) / 3


def test_the_computing_signals_show_part_of_a_calibration_error():
    tracked, untracked = (
        run(link(calibration_gain=2, calibration_phase=15, tracking=on)).nmse
        for on in (True, False)
    )
    assert tracked < 0.85 * untracked


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"detector": "vgabp", "antennas": 32},
        {"detector": "ml-exact", "readout": "scalar"},
        {"detector": LINEAR, "antennas": 32},
        {"scheme": "perfect-cancellation"},
        {"coherence": 10**9, "batch": 70},
        {"coherence": 7},
        {"constellation": "bpsk", "active": 2},
    ],
    ids=str,
)
def test_faulty_radios_do_nearly_as_well_as_ideal_ones(settings):
    faults = FAULTS | {"cfo": 2400}
    ideal = run(link(**settings, tracking=False))
    assert run(link(**settings, **faults, tracking=False)).nmse > 5 * ideal.nmse
    tracked = run(link(**settings, **faults))
    assert tracked.nmse < 1.6 * ideal.nmse
    assert not tracked.bit_errors


@pytest.mark.parametrize(
    "settings", [{}, {"ebn0": -5}, {"coherence": 1}, {"scheme": "blind"}, {"scheme": "superposed"}]
)
def test_ideal_radios_lose_next_to_nothing(settings):
    tracked, untracked = (run(link(**settings, tracking=on)).nmse for on in (True, False))
    assert tracked == pytest.approx(untracked, rel=0.1)


def test_phase_noise_is_followed():
    graph = link(linewidth=200)
    phase, true = streams(graph, "bs.phase", "user1.phase")
    true = true.reshape(-1, 100) - true[::100, None]
    assert np.std(phase[:, 1] - true.ravel()) < true.std() / 8


@pytest.mark.parametrize("coherence", [100, 10**9])
def test_a_radio_that_is_retuned_in_mid_run_is_found_again(coherence):
    graph = link(cfo=1, iq_gain=0.01, coherence=coherence, uses=900)
    graph.schedule(350, cfo=OFFSETS, iq_gain=2)
    frequency, image = graph.tap("bs.frequency"), graph.tap("bs.image")
    assert not run(graph).bit_errors
    assert_allclose(frequency.array[[250, -1]], [[1] * 3, OFFSETS], atol=30)
    assert_allclose(image.array[-1], 0.114, atol=0.015)


def test_changes_reach_the_detector_inside_and_do_not_outlast_the_run():
    graph = link(detector="vgabp", ebn0=0, uses=200)
    before, changed = (
        streams(link(detector="vgabp", **settings, uses=200), "bs.posterior")[0]
        for settings in ({"ebn0": 0}, {"ebn0": 3, "iterations": 2})
    )
    assert not np.allclose(before, changed, atol=0.01)
    graph.schedule(0, ebn0=3, iterations=2)
    assert_allclose(streams(graph, "bs.posterior")[0], changed, atol=1e-6)
    assert graph.blocks["bs.detector"].iterations == 30


def test_a_user_who_is_not_heard_does_not_disturb_the_others():
    graph = link(**FAULTS, path_loss=[0, 0, 120], compute_ratio=0)
    frequency, bits, sent = streams(graph, "bs.frequency", "bs.bits", "user0.bits")
    assert_allclose(frequency[-1, :2], OFFSETS[:2], atol=20)
    assert (bits[:, 0] == sent).all()


def test_a_file_of_zeros_is_a_pilot_too(tmp_path):
    (tmp_path / "zeros").write_bytes(bytes(250))
    report = run(link(**FAULTS, send=[tmp_path / "zeros"] * 3))
    assert not report.bit_errors
    assert report.nmse < run(link(**FAULTS, tracking=False)).nmse / 20


def test_a_detector_that_replaces_the_scenarios_own_is_tracked_too():
    graph = link(**FAULTS)
    graph.replace("bs.detector", blocks.MlExactDetector(graph.scenario.codebook, 0.00275))
    assert not run(graph).bit_errors
    assert run(link(**FAULTS, detector="ml-exact", tracking=False)).ber > 0.02


def test_a_detector_that_cannot_work_on_a_few_uses_is_refused():
    class Grouped(blocks.Detector):
        score = blocks.Output(np.float32, rate=blocks.Every(4))

        def work(self, received, csi): ...

    graph = link()
    graph.replace("bs.detector", Grouped(graph.scenario.codebook))
    with pytest.raises(InputError, match=r"Grouped\.score cannot have an item per 4 uses"):
        run(graph)


def test_with_a_code_the_later_rounds_and_the_readout_follow_decoded_data():
    coded = {"code": "ldpc", "code_length": 800, "detector": "vgabp", "ebn0": 1, "uses": 1000}
    coded |= {"users": 8, "antennas": 12, "pa_backoff": 2, "cfo": 1500}
    single, turbo = (run(link(**coded, turbo=rounds)) for rounds in (1, 4))
    assert turbo.bler < single.bler / 2
    assert run(link(**coded, tracking=False)).bler > 0.5
    # The amplifier's gain cannot be told from decisions that are so often wrong.
    assert turbo.raw_ber > 0.05
    assert abs(streams(link(**coded), "bs.gain")[0][-1]).mean() == pytest.approx(0.92, abs=0.03)


@pytest.mark.covers("receiver")
def test_the_preset_is_its_three_settings_and_each_overrides_it():
    parts = {"detector": "joint", "readout": "vector", "tracking": True}
    assert run(link(uses=100)).digest == run(link(uses=100, receiver="paper", **parts)).digest
    for name, value in {"detector": "vgabp", "readout": "scalar", "tracking": False}.items():
        scenario = Scenario(**{name: value}).replace(receiver="Robust")
        assert scenario.model_dump(include=set(parts)) == parts | {name: value}
        assert Scenario(**scenario._stored()).model_dump() == scenario.model_dump()
    assert Scenario(receiver="robust").replace(receiver="paper")._stored() == Scenario()._stored()


def test_a_replay_repeats_its_run_and_can_change_the_receiver(tmp_path):
    reports = {}
    for name, settings in {
        "on": {},
        "off": {"tracking": False},
        "paper": {"receiver": "paper"},
    }.items():
        graph = link(**FAULTS, **settings, uses=200)
        graph.record(tmp_path / f"{name}.h5")
        reports[name] = run(graph).digest
        assert run(replay(tmp_path / f"{name}.h5")).digest == reports[name]
    assert len(set(reports.values())) == 3
    assert run(replay(tmp_path / "paper.h5", receiver="robust")).digest == reports["on"]
    assert run(replay(tmp_path / "on.h5", receiver="paper")).digest == reports["paper"]
    assert run(replay(tmp_path / "on.h5", tracking="off")).digest == reports["off"]


def test_someone_elses_recording_is_tracked(tmp_path):
    y, h, sent = streams(link(**FAULTS), "bs.received", "bs.csi", "user0.bits")
    np.savez(tmp_path / "theirs.npz", y=50 * y, H=50 * h)
    options = {"axes": "block,user,rx,tx", "noise_variance": 2500 * 0.00275, "receiver": "robust"}
    bits, frequency = streams(replay(tmp_path / "theirs.npz", **options), "bs.bits", "bs.frequency")
    assert (bits[:, 0] == sent).all()
    assert_allclose(frequency[-1], OFFSETS, atol=20)


@pytest.mark.slow
def test_a_sweep_keeps_an_override_of_the_preset(tmp_path):
    scenario = Scenario(**LINK | FAULTS | {"users": 3, "antennas": 10})
    points = sweep(scenario, tracking=[False, True], out=tmp_path / "s.csv", errors=0, jobs=1)
    loaded = load_sweep(tmp_path / "s.csv")
    assert [point.settings.tracking for point in loaded] == [False, True]
    assert [point.key for point in loaded] == [point.key for point in points]
    assert loaded[1].nmse < loaded[0].nmse / 20


@pytest.mark.slow
@pytest.mark.parametrize("code", [{}, {"code": "ldpc", "code_length": 800, "ebn0": -6}])
def test_the_digest_is_the_same_in_any_placement(code):
    apart = link(**FAULTS, **code)
    apart.place("bs.tracker", "tracker")
    apart.place("bs.detector", "detector")
    assert apart.run().digest == run(link(**FAULTS, **code)).digest


@pytest.mark.slow
def test_the_flags_reach_the_run_and_the_scope_shows_the_estimates(tmp_path):
    from matplotlib.image import imread

    flags = "--users", 3, "--antennas", 10, "--receiver", "robust", "--in-process"
    assert not cli_json("run", *flags, "--no-tracking", "--uses", 10)["settings"]["tracking"]
    with started("run", *flags, "--cfo", 500, "--uses", 0) as process:
        attached(run=process.pid).close()
        cli("scope", "--run", process.pid, "--save", tmp_path / "scope.png")
    picture = imread(tmp_path / "scope.png")
    assert picture.shape[0] / picture.shape[1] > 0.65


@pytest.mark.slow
@pytest.mark.parametrize(
    ("radios", "most"),
    [
        ({}, 1.1),
        ({"cfo": np.linspace(-500, 500, 15)}, 1.5),
        ({"cfo": np.linspace(-2400, 2400, 15)}, 2.5),
        ({"linewidth": 50}, 2.2),
        ({"iq_gain": 2, "iq_phase": 10}, 2),
    ],
)
def test_the_large_system_stays_near_its_error_on_ideal_radios(radios, most):
    large = Scenario(ebn0=10, coherence=100, uses=2000)
    ideal = run(uplink(large.replace(scheme="perfect-cancellation", readout="vector")))
    report = run(uplink(large.replace(receiver="robust", **radios)))
    assert report.nmse < most * ideal.nmse
    assert report.ber < 1e-4

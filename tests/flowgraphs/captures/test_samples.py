"""A waveform's samples in files, and back."""

import json

import numpy as np
import pytest
from sigmf import sigmffile

from idlewave.blocks import InputError, RunError
from idlewave.flowgraphs import Scenario, replay, uplink

from support import cli_json, refusal

SETTINGS = {
    "waveform": "ofdm",
    "channel": "tdl-b",
    "sync": "beacon",
    "cfo_ppm": [-12, 17],
    "users": 2,
    "antennas": 6,
    "ebn0": 10,
    "adc_bits": 8,
    "eta_bits": 8,
    "sample_rate": 10e6,
    "carrier": 9e8,
}
SCENARIO = Scenario(**SETTINGS)


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    graph = uplink(SCENARIO.replace(uses=1440))
    graph.tap("air.samples", folder / "rx.sigmf-meta")
    graph.tap("air.samples", folder / "rx.npy")
    graph.tap("user*.samples", folder / "tx.sigmf-meta")
    graph.record(folder / "capture.h5")
    return folder, graph.run(in_process=True)


def test_sigmf_has_the_rate_the_carrier_and_a_channel_for_each_antenna(recorded):
    folder, _ = recorded
    heard, sent = (
        sigmffile.fromfile(folder / f"{n}.sigmf-meta") for n in ("rx", "tx.user1.samples")
    )
    for recording, antennas in ((heard, 6), (sent, 4)):
        recording.validate()
        assert recording.get_global_field("core:sample_rate") == 10e6
        assert recording.get_captures()[0]["core:frequency"] == 9e8
        assert recording[:].shape == ((8 + 3) * 25 * 80, antennas)
    np.testing.assert_array_equal(heard[:], np.load(folder / "rx.npy").reshape(-1, 6))


@pytest.mark.parametrize("name", ["rx.sigmf-meta", "rx.npy", "rx.cfile"])
def test_the_samples_and_the_scenario_give_the_runs_digest(recorded, name):
    folder, report = recorded
    np.load(folder / "rx.npy").tofile(folder / "rx.cfile")
    again = replay(folder / name, SCENARIO).run(in_process=True)
    assert (again.uses, again.digest, again.ber) == (1440, report.digest, None)


def test_a_capture_of_a_waveform_replays(recorded):
    folder, report = recorded
    again = replay(folder / "capture.h5").run(in_process=True)
    assert (again.digest, again.ber_interval) == (report.digest, report.ber_interval)


@pytest.mark.slow
def test_the_command_takes_a_scenario_file_or_its_flags(recorded, tmp_path):
    folder, report = recorded
    lines = [f"{name} = {json.dumps(value)}" for name, value in SETTINGS.items() if name != "sync"]
    (tmp_path / "link.toml").write_text("\n".join(lines))
    command = "replay", folder / "rx.sigmf-meta", "--out", tmp_path / "out.npz"
    assert cli_json(*command, tmp_path / "link.toml", "--sync", "beacon")["digest"] == report.digest
    assert "give the scenario" in refusal(*command)


def test_a_recording_that_was_cut_is_decoded_as_far_as_it_goes(recorded, tmp_path, caplog):
    np.save(tmp_path / "cut.npy", np.load(recorded[0] / "rx.npy").reshape(-1, 6)[:-5])
    assert replay(tmp_path / "cut.npy", SCENARIO).run(in_process=True).uses == 960
    assert caplog.text.count("does not end with a whole frame of 2,000 samples") == 1


def test_a_sample_that_is_not_finite_is_named(recorded, tmp_path):
    samples = np.load(recorded[0] / "rx.npy").reshape(-1, 6)
    samples[20_001, 3] = np.nan
    np.save(tmp_path / "nan.npy", samples)
    with pytest.raises(RunError, match="sample 20,001 of"):
        replay(tmp_path / "nan.npy", SCENARIO).run(in_process=True)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sample_rate": 20e6}, "1e.07 samples a second, but sample_rate is 2e.07"),
        ({"antennas": 8}, r"the scenario's samples are complex, and \(samples, 8\)"),
        ({"coherence": 100}, "holds 2 frames"),
        ({"csi": "perfect"}, "csi perfect needs the truth"),
        ({"noise_variance": 1}, "follows from ebn0"),
    ],
)
def test_a_scenario_that_does_not_fit_the_samples_is_refused(recorded, changes, message):
    with pytest.raises(InputError, match=message):
        replay(recorded[0] / "rx.sigmf-meta", SCENARIO, **changes)


@pytest.mark.parametrize("gain", [1e-3, 30_000])
def test_samples_in_other_units_are_scaled_by_their_noise(recorded, tmp_path, caplog, gain):
    np.save(tmp_path / "rx.npy", gain * np.load(recorded[0] / "rx.npy"))
    found = []
    for folder in (recorded[0], tmp_path):
        assert not caplog.text
        graph = replay(folder / "rx.npy", SCENARIO.replace(eta_bits=None))
        found.append(graph.tap("bs.estimate"))
        graph.run(in_process=True)
    assert "scaled to match" in caplog.text
    own, scaled = (tap.array for tap in found)
    assert np.mean(abs(scaled - own) ** 2) < 0.01 * np.mean(abs(own) ** 2)


@pytest.mark.parametrize("shift", [-300, 200])
def test_a_recording_that_begins_elsewhere_gets_a_warning(recorded, tmp_path, caplog, shift):
    samples = np.load(recorded[0] / "rx.npy").reshape(-1, 6)
    np.save(tmp_path / "rx.npy", np.roll(samples, shift, axis=0))
    replay(tmp_path / "rx.npy", SCENARIO)
    assert "must begin with the run's first sample" in caplog.text
    np.save(tmp_path / "rx.npy", 0 * samples)
    with pytest.raises(InputError, match="nothing but zeros"):
        replay(tmp_path / "rx.npy", SCENARIO)

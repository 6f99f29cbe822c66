import json

import h5py
import numpy as np
import pytest

from idlewave.blocks import InputError, Outlet, Relay
from idlewave.flowgraphs import replay

from support import DEADLINE, SMALL_FLAGS, Gate, cli, refusal, small, started, under_way

START = {
    "hardware": "low-cost",
    "channel": "rician",
    "coherence": 20,
    "uses": 80,
    "rx_correlation": 0.3,
    "tx_correlation": 0.2,
    "path_loss": "0/1/2",
    "doppler": 300,
    "cfo_ppm": 0.01,
    "linewidth": 0.5,
    "dc_offset": -50,
}
LEVELS = {
    "ebn0": 7,
    "damping": 0.9,
    "iterations": 1,
    "k_factor": 0,
    "rx_correlation": 0,
    "tx_correlation": 0.6,
    "path_loss": [3, 0, 0],
    "doppler": 280,
    "peak_power": 0,
    "dac_bits": 4,
    "iq_gain": 2,
    "iq_phase": 0,
    "pa_backoff": "1/2/3",
    "pa_smoothness": 1,
    "pa_am_pm": 20,
    "dc_offset": -15,
    "cfo": 900,
    "cfo_ppm": 0,
    "linewidth": 50,
    "adc_bits": 4,
    "adc_headroom": 3,
    "pilot_boost": 8,
    "calibration_gain": 3,
    "calibration_phase": 0,
    "eta_bits": 3,
    "eta_loss": 0.6,
}


def estimates(graph):
    tap = graph.tap("bs.estimate")
    graph.run(in_process=True, live=False)
    return tap.array


@pytest.fixture(scope="module")
def unchanged():
    return estimates(small(**START))


@pytest.mark.parametrize(("name", "value"), LEVELS.items())
def test_a_run_is_the_old_one_before_a_change_and_the_new_one_after(name, value, unchanged):
    graph = small(**START)
    graph.schedule(20, {name: value})
    changed, new = estimates(graph), estimates(small(**START | {name: value}))
    np.testing.assert_allclose(changed[:20], unchanged[:20], atol=1e-4)
    # The ADC's gain control remembers 32 uses, and rounding can move a sample to the next level.
    assert np.median(abs(changed - new)[60:]) < np.median(abs(unchanged - new)[60:]) / 20


def test_the_noise_changes_at_the_very_use_and_the_next_run_begins_as_this_one_did():
    graph, plain = small(), small()
    graph.schedule(123, ebn0=20)
    taps = [g.tap("air.[rt][eo]*") for g in (graph, plain)]
    assert graph.run(in_process=True).digest == graph.run(in_process=True).digest
    plain.run(in_process=True)
    changed, before = (tap.arrays["air.received"] - tap.arrays["air.total"] for tap in taps)
    np.testing.assert_allclose(
        changed, before * np.where(np.arange(300) < 123, 1, 0.1)[:, None], atol=1e-5
    )


def test_an_oscillator_changes_its_frequency_with_no_jump_in_phase():
    graph = small(cfo=1000)
    graph.schedule(105, cfo=-3000)
    phase = graph.tap("user1.phase")
    graph.run(in_process=True)
    hertz = np.diff(phase.array) / (2 * np.pi) * 1e6
    np.testing.assert_allclose(hertz, np.where(np.arange(299) < 105, 1000, -3000))


@pytest.mark.slow
def test_changes_from_another_terminal_repeat_by_schedule_and_in_replay(tmp_path, nothing_left):
    gate, capture = Gate(tmp_path, 1000), tmp_path / "c.h5"
    flags = [*SMALL_FLAGS, "--csi", "pilots", "--uses", 9000, "--batch", 100, *gate.flags]
    with started("run", *flags, "--record", capture, "--json") as run:
        under_way(uses=1000)
        assert "users shapes the graph" in refusal("set", "--users", 4)
        said = cli("set", "--ebn0", -5, "bs.detector.damping=0.8").stdout
        gate.move_to()
        result = json.loads(run.communicate(timeout=DEADLINE)[0])
    (change,) = result["changes"]
    assert change == {"use": change["use"], "ebn0": -5, "bs.detector.damping": 0.8}
    assert f"{change['use']:,}" in said
    graph = small(csi="pilots", uses=9000, batch=100)
    assert graph.run(in_process=True).digest != result["digest"]
    graph.schedule(**change)
    assert graph.run(in_process=True).digest == result["digest"]
    assert replay(capture).run(in_process=True).digest == result["digest"]
    with h5py.File(capture) as file:
        assert file.attrs["version"] == 2


def test_a_change_in_mid_run_fits_in_before_a_planned_one(nothing_left):
    def graph_with(*changes):
        graph = small(csi="pilots", uses=12_000, batch=100, coherence=30)
        for change in changes:
            graph.schedule(**change)
        return graph

    graph = graph_with({"use": 11_000, "ebn0": 6})
    outlet = graph.add(Outlet(), items="bs.estimate")
    with graph.start() as running:
        outlet.pull(500)
        use = running.set(pilot_boost=-10)
    assert [change["use"] for change in running.result.changes] == [use, 11_000]
    assert graph_with(*running.result.changes).run(in_process=True).digest == running.result.digest


def test_a_capture_of_errors_only_replays_each_block_with_the_settings_that_it_had(tmp_path):
    graph = small(ebn0=-2, uses=600)
    graph.schedule(303, ebn0=-8)
    graph.record(tmp_path / "c.h5", errors_only=True)
    sent = estimates(graph).reshape(-1, 10)
    with h5py.File(tmp_path / "c.h5") as file:
        kept = file["block"][:]
    assert kept[0] < 30 < kept[-1] > len(kept)
    np.testing.assert_allclose(estimates(replay(tmp_path / "c.h5")), sent[kept].ravel(), atol=1e-4)


class Gain(Relay):
    def __init__(self, decibels=0):
        self.set_parameter("decibels", decibels)

    def set_parameter(self, name, value):
        self._factor = 10 ** (value / 20)

    def work(self, items):
        return self._factor * items


def test_a_users_block_is_changed_by_pattern_through_its_own_hook():
    graph = small()
    for user in range(2):
        graph.insert(f"user{user}.value", Gain(), f"gain{user}")
    graph.schedule(7, {"gain*.decibels": 20})
    before, after = graph.tap("gain*.input"), graph.tap("user[01].value")
    graph.run(in_process=True)
    np.testing.assert_allclose(after.array / before.array, [[1, 1]] * 7 + [[10, 10]] * 293, 1e-5)


@pytest.mark.parametrize(
    ("settings", "change", "message"),
    [
        ({}, {"users": 4}, "users shapes the graph"),
        ({}, {"ebno": 4}, "did you mean ebn0"),
        ({}, {"ebn0": "loud"}, "ebn0 is 'loud'"),
        ({}, {"cfo": 10}, "changing cfo would add or remove a block"),
        ({"cfo": "0/5/5"}, {"cfo": 10}, "changing cfo would add or remove a block"),
        ({"dac_bits": 8}, {"dac_bits": "off"}, "add or remove a block"),
        ({"cfo": 5}, {"cfo": [1, 2]}, "cfo has 2 values"),
        ({"doppler": 5}, {"doppler": 6}, "cannot rise above the 5 Hz"),
        ({}, {"pilot_boost": 3}, "no effect"),
        ({}, {"use": 300, "ebn0": 1}, "the run ends after 300"),
        ({}, {}, "name what to change"),
    ],
)
def test_a_change_that_cannot_be_made_is_refused_by_name(settings, change, message):
    with pytest.raises(InputError, match=message):
        small(**settings).schedule(**{"use": 5} | change)

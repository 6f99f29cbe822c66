import csv
import time

import numpy as np
import pytest

from idlewave.blocks import Function, InputError
from idlewave.flowgraphs import Scenario, load_sweep, replay, study_hardware, sweep, uplink
from idlewave.flowgraphs.sweeps import hardware_study, waveform_study

from support import SMALL_FLAGS, cli, noise, small

EVERYTHING = {
    "hardware": "low-cost",
    "coherence": 20,
    "channel": "rician",
    "rx_correlation": 0.3,
    "tx_correlation": 0.2,
    "path_loss": "0/1/2",
    "doppler": 300,
    "cfo_ppm": [0.01, 0, -0.01],
}


def streams(in_process=True, **settings):
    graph = small(**settings)
    tap = graph.tap("*")
    report = graph.run(in_process=in_process)
    return tap.arrays, report


def test_everything_on_gives_one_digest_in_many_processes_in_one_and_in_replay(tmp_path):
    graph = small(**EVERYTHING)
    graph.record(tmp_path / "c.h5")
    digest = graph.run().digest
    assert digest == small(**EVERYTHING).run(in_process=True).digest
    assert digest == replay(tmp_path / "c.h5").run(in_process=True).digest
    where = graph.placement
    assert [where[b] for b in ("user1.dac", "user1.estimator", "air.aging", "bs.front_end")] == [
        "user1",
        "user1",
        "air",
        "bs",
    ]


def test_a_preset_with_everything_turned_off_is_the_ideal_link():
    off = dict.fromkeys(Scenario(hardware="low-cost").impairments, "off")
    graph = small(hardware="low-cost", coherence=10, **off)
    assert graph.run(in_process=True).digest == small().run(in_process=True).digest


def test_the_batch_does_not_change_any_impairments_output():
    whole, _ = streams(**EVERYTHING)
    pieces, _ = streams(**EVERYTHING, batch=7)
    for name in (
        "air.channel",
        "bs.csi",
        "user1.csi",
        "user1.eta",
        "user0.phase",
        "user2.signal",
        "air.received",
        "bs.level",
    ):
        np.testing.assert_allclose(pieces[name], whole[name], atol=1e-5, err_msg=name)


def test_turning_impairments_on_moves_no_other_draw():
    (ideal, _), (real, _) = streams(coherence=20), streams(**EVERYTHING)
    np.testing.assert_array_equal(real["air.scattered"], ideal["air.channel"])
    for name in ("user1.bits", "user2.value"):
        np.testing.assert_array_equal(real[name], ideal[name])
    noises = (run["air.received"] - run["air.total"] for run in (ideal, real))
    np.testing.assert_allclose(*noises, atol=1e-5)
    np.testing.assert_array_equal(
        streams(coherence=20, linewidth=3, cfo=30)[0]["user1.phase"], real["user1.phase"]
    )


def test_an_aging_rician_channel_keeps_its_power():
    arrays, _ = streams(
        channel="rician",
        doppler=2e4,
        path_loss=3,
        rx_correlation=0.5,
        coherence=50,
        uses=30_000,
        scheme="perfect-cancellation",
    )
    power = (abs(arrays["air.total"]) ** 2).reshape(-1, 50, 10).mean(axis=(0, 2))
    assert power[-10:].mean() == pytest.approx(power[:2].mean(), rel=0.05)


def test_with_pilots_the_sides_disagree_and_the_receiver_counts_it_as_noise():
    arrays, report = streams(csi="pilots", pilot_boost=-3, compute_ratio=0, uses=5000)
    csi = np.repeat(arrays["bs.csi"], 10, axis=0)
    signals = np.stack([arrays[f"user{user}.signal"] for user in range(3)], axis=1)
    unexplained = arrays["air.received"] - np.einsum("tunm,tum->tn", csi, signals)
    np.testing.assert_allclose(arrays["bs.noise"], unexplained.var(), rtol=0.03)
    error = np.var(arrays["bs.csi"] - arrays["air.channel"])
    assert np.var(arrays["user1.csi"] - arrays["bs.csi"][:, 1]) == pytest.approx(
        2 * error, rel=0.05
    )
    assert report.pilot_overhead == 12 / 22


def test_a_user_that_misses_eta_sends_data_only_and_nmse_counts_its_value():
    arrays, report = streams(
        eta_loss=0.3, ebn0=60, coherence=1, uses=20_000, scheme="perfect-cancellation"
    )
    missed = arrays["user1.eta"] == 0
    assert missed.mean() == pytest.approx(0.3, abs=0.01)
    assert ((arrays["user1.signal"] != 0).sum(axis=1) == np.where(missed, 1, 4)).all()
    assert report.nmse == pytest.approx(0.3, rel=0.04)


@pytest.mark.parametrize("limit", [None, 1])
def test_each_users_mean_and_peak_power_are_reported(limit):
    arrays, report = streams(peak_power=limit, active=3, uses=2000)
    power = (abs(arrays["user2.signal"]) ** 2).sum(axis=1)
    assert report.power["user2"] == pytest.approx({"mean": power.mean(), "peak": power.max()})
    assert (power.max() <= 3.1 * 10**0.1 + 1e-5) == bool(limit)


def test_real_time_is_never_early_and_counts_late_frames():
    assert small(realtime=True, symbol_rate=1000).run(in_process=True).seconds > 0.3
    graph = small(realtime=True, symbol_rate=1e9, batch=100)
    graph.insert("air.total", Function(lambda items: time.sleep(0.1) or items))
    assert graph.run(in_process=True).late >= 200


@pytest.mark.slow
def test_a_presets_values_are_shown_and_any_can_be_overridden(tmp_path):
    (tmp_path / "link.toml").write_text(
        '[hardware]\npreset = "Lab SDR"\nadc-bits = 7\ncfo = [1, 2, 3]'
    )
    shown = cli(
        "run", tmp_path / "link.toml", *SMALL_FLAGS, "--uses", 10, "--dac-bits", "off"
    ).stderr
    assert all(text in shown for text in ("illustrative", "adc_bits 7", "cfo 1/2/3", "eta_bits 12"))
    assert "dac_bits" not in shown
    assert Scenario(hardware="lab-sdr", cfo=1).replace(hardware="ideal") == Scenario(cfo=1)

    base = Scenario(users=3, antennas=10, hardware="lab-sdr", uses=10)
    points = sweep(base, adc_bits=["off", 4], cfo=[0, "1/2/3"], out=tmp_path / "out.csv", jobs=1)
    assert [point.key for point in load_sweep(tmp_path / "out.csv")] == [
        point.key for point in points
    ]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"cfo": [1, 2]}, "cfo has 2 values"),
        ({"dac_bits": 0}, "dac_bits is 0"),
        ({"linewidth": "1/x"}, "linewidth is 'x'"),
        ({"k_factor": 3}, "needs the channel rician"),
        ({"doppler": 1e5, "coherence": 1000}, "doppler is 100000 Hz"),
        ({"hardware": {"adc": 3}}, "no setting 'adc'"),
        ({"hardware": "perfect"}, "hardware is 'perfect'"),
    ],
)
def test_impossible_hardware_is_named(settings, message):
    with pytest.raises(InputError, match=message):
        uplink(Scenario(**settings))


@pytest.mark.slow
def test_the_study_finds_where_nmse_doubles(tmp_path, monkeypatch):
    base = Scenario(users=2, antennas=8, ebn0=10, coherence=2, uses=500, tolerance=1e-3)
    monkeypatch.setattr(hardware_study, "_BASE", base)
    sampled = Scenario(users=2, antennas=8, ebn0=10, waveform="ofdm", channel="tdl-a")
    monkeypatch.setattr(waveform_study, "_BASE", sampled)
    table, *pictures = study_hardware(tmp_path)
    with (tmp_path / "waveform.csv").open() as file:
        clocks = {row["setting"]: row for row in csv.DictReader(file)}
    assert 0.1 < float(clocks["cfo_ppm"]["nmse_doubles_at"]) < 1
    assert clocks["cfo_ppm"]["beacon_nmse_doubles_at"] == "not by 40"
    assert 4 < float(clocks["timing_offset"]["nmse_doubles_at"]) < 20
    assert clocks["timing_offset"]["beacon_nmse_doubles_at"] == "not by 20"
    with table.open() as file:
        rows = {row["setting"]: row for row in csv.DictReader(file)}
    assert len(rows) == 21
    assert all(picture.stat().st_size for picture in pictures)
    # A lost η takes that user's share out of the sum, so NMSE doubles at about its own value.
    ideal = load_sweep(tmp_path / "sweep.csv")[0].nmse
    assert float(rows["eta_loss"]["nmse_doubles_at"]) == pytest.approx(ideal, rel=0.5)
    assert rows["cfo"]["robust_nmse_doubles_at"] == "not by 6000"


def test_the_levels_of_eta_follow_the_path_loss():
    near, far = (small(eta_bits=8, path_loss=loss).run(in_process=True) for loss in (0, 80))
    assert far.eta_mean == pytest.approx(1e-4 * near.eta_mean, rel=0.01)


def test_an_offset_that_no_receiver_could_bear_gets_a_warning(caplog):
    small(hardware="low-cost")
    assert not caplog.text
    small(hardware="low-cost", symbol_rate=2000)
    assert "frequency offset turns the phase" in caplog.text


@pytest.mark.parametrize("combiner", ["fixed", "steered"])
def test_with_pilots_an_all_zero_channel_leaves_eta_to_the_others(tmp_path, combiner):
    np.save(tmp_path / "h.npy", noise(30, 3, 10, 4) * [[[0]], [[1]], [[1]]])
    link = {"channel": tmp_path / "h.npy", "axes": "block,user,rx,tx", "coherence": 10, "ebn0": 20}
    known, estimated = (
        small(**link, csi=csi, combiner=combiner, detector="joint").run(in_process=True)
        for csi in ("perfect", "pilots")
    )
    assert estimated.eta_mean == pytest.approx(known.eta_mean, rel=0.05)


def test_a_user_that_the_pilots_do_not_hear_keeps_its_power_budget(tmp_path):
    np.save(tmp_path / "h.npy", noise(30, 3, 10, 4) * [[[0]], [[1]], [[1]]])
    graph = small(channel=tmp_path / "h.npy", axes="block,user,rx,tx", csi="pilots", ebn0=20)
    power = graph.run(in_process=True).power
    assert power["user0"]["mean"] == pytest.approx(1, abs=0.01)
    assert power["user1"]["mean"] > 1.03

"""The link on a waveform, and the waveform with the other features."""

import signal
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

from idlewave.blocks import Function, Head, Inlet, Outlet, RunError
from idlewave.flowgraphs import Scenario, load_sweep, sweep, uplink
from idlewave.flowgraphs.scope.feed import Feed
from idlewave.flowgraphs.scope.panels import Panels, figure_size
from idlewave.flowgraphs.sweeps.curves import group, load_samples

from support import (
    DEADLINE,
    SMALL_FLAGS,
    assert_agrees,
    attached,
    curve,
    eventually,
    small,
    started,
    streams,
)

SLOT = 480
OFDM = {"waveform": "ofdm", "channel": "tdl-a", "ebn0": 10, "uses": 4 * SLOT}
CLOCKS = {"cfo_ppm": (-12, 3, 17), "timing_offset": (-4, 1.5, 4), "sync": "beacon"}


def run(**changes):
    return small(**OFDM | changes).run(in_process=True)


@pytest.mark.slow
@pytest.mark.parametrize(("ebn0", "channel"), [(-5, "tdl-a"), (10, "tdl-b"), (30, "tdl-c")])
def test_with_ideal_radios_it_agrees_with_the_flat_reference(ebn0, channel):
    scenario = Scenario(waveform="ofdm", csi="perfect", channel=channel, ebn0=ebn0, uses=100 * SLOT)
    report = uplink(scenario).run(in_process=True)
    rows = curve("large_system", active=1, ebn0_db=ebn0, scheme="vgabp")
    assert len(rows) == 3
    for row in rows:
        assert_agrees(report.tallies[row["metric"].removesuffix("_mean")], row)


def test_a_small_system_agrees_with_the_flat_reference():
    report = run(csi="perfect", ebn0=-4, uses=60 * SLOT)
    (row,) = curve("small_system", ebn0_db=-4, scheme="vgabp")
    assert_agrees(report.tallies["ber"], row)


@pytest.mark.slow
def test_crystals_over_20_ppm_need_the_beacon():
    locked = Scenario(**OFDM | {"receiver": "robust", "coherence": 100, "uses": 19_200})
    free = locked.replace(
        cfo_ppm=np.linspace(-20, 20, 15), timing_offset=np.roll(np.linspace(-4, 4, 15), 5)
    )
    assert uplink(free.replace(receiver="paper", uses=4800)).run(in_process=True).ber > 0.3
    ideal, beacon = (uplink(s).run(in_process=True) for s in (locked, free.replace(sync="beacon")))
    assert beacon.ber < 1e-4
    assert beacon.nmse < 1.5 * ideal.nmse


def test_tracking_allows_for_the_time_from_the_pilots_to_the_data():
    graph = small(**OFDM | {"receiver": "robust", "coherence": 30, "uses": 2880, "cfo": 700})
    phase = graph.tap("bs.phase")
    graph.run(in_process=True)
    # From the middle of 12 pilots, through two silent symbols, at 4 µs for each.
    first_symbol = phase.array.reshape(-1, 30, 3)[48:, 0]
    assert first_symbol.mean() == pytest.approx(2 * np.pi * 700 * 8.5 * 4e-6, rel=0.05)


def test_one_seed_gives_one_digest_in_any_placement_and_batch():
    settings = CLOCKS | {"hardware": "low-cost", "coherence": 10, "doppler": 100, "uses": 1500}
    report = run(**settings)
    assert report.uses == 1500
    assert small(**OFDM | settings).run().digest == report.digest
    assert run(**settings, batch=7).ber == pytest.approx(report.ber, abs=1e-3)


def test_only_the_samples_begin_before_use_0():
    graph = small(**OFDM | CLOCKS)
    names = ("user0.bits", "bs.bits", "bs.csi", "air.channel", "user0.samples", "air.samples")
    taps = list(map(graph.tap, names))
    graph.run(in_process=True)
    assert [len(tap.array) for tap in taps] == [4 * SLOT] * 2 + [4 * 48] * 2 + [8 + 4] * 2


def test_each_party_hears_only_what_its_radio_would():
    graph = small(**OFDM | CLOCKS)
    plans, _ = graph._plans(in_process=False, threads=None)
    assert set(plans["bs"].sources) == {"air.samples"}
    assert set(plans["user1"].sources) == {"user1.beacon", "user1.csi", "bs.eta"}
    assert graph._wired["user1.synchroniser"].reads == ["user1.heard"]


def test_intervals_count_slots_and_with_doppler_whole_cycles():
    assert [t.groups for t in run(uses=12 * SLOT, batch=130).tallies.values()] == [12] * 3
    slot_seconds = 24 * 80 / 20e6
    assert run(uses=12 * SLOT, doppler=1 / (3.5 * slot_seconds)).tallies["nmse"].groups == 3
    assert run(uses=SLOT).conditional
    assert run(code="ldpc", code_length=200, uses=3 * SLOT).tallies["bler"].groups == 3


def test_a_slot_that_is_cut_short_loads_the_amplifiers_as_a_whole_one_does():
    settings = {"ebn0": 40, "pa_backoff": 3, "coherence": 100, "scheme": "perfect-cancellation"}
    part, whole = (run(**settings, channel="rayleigh", uses=uses) for uses in (600, 4800))
    assert part.nmse == pytest.approx(whole.nmse, rel=0.25)
    assert part.power["user0"]["mean"] == pytest.approx(whole.power["user0"]["mean"], rel=0.05)


def test_a_setting_changes_with_the_next_slot_in_the_air_and_the_receiver_alike():
    def digest(use):
        graph = small(**OFDM)
        graph.schedule(use, ebn0=30)
        return graph.run(in_process=True).digest

    assert digest(SLOT + 10) == digest(2 * SLOT) != digest(SLOT)


def test_a_beacon_of_nan_is_named():
    graph = small(**OFDM | CLOCKS)
    graph.insert("user0.beacon", Function(lambda x: x * np.nan))
    with pytest.raises(RunError, match="the beacon holds NaN"):
        graph.run(in_process=True)


def test_delays_beyond_the_prefix_cost_what_a_longer_prefix_saves():
    settings = {"delay_spread": 150, "ebn0": 30, "scheme": "perfect-cancellation"}
    assert run(**settings).nmse > 5 * run(**settings, prefix=48).nmse


@pytest.mark.parametrize("more", [{}, CLOCKS | {"coherence": 37}])
def test_a_file_arrives_with_repeats(tmp_path, more):
    sent = tmp_path / "sent"
    sent.write_bytes(np.random.default_rng(0).bytes(1500))
    code = {"code": "ldpc", "code_length": 400, "retransmissions": 4, "ebn0": -1, "send": [sent]}
    settings = {name: value for name, value in (OFDM | code | more).items() if name != "uses"}
    graph = uplink(Scenario(users=3, antennas=10, **settings))
    graph.receive(tmp_path)
    repeats = graph.tap("bs.repeat")
    graph.run(in_process=True)
    assert (tmp_path / "user0-sent").read_bytes() == sent.read_bytes()
    assert repeats.array.any()


def test_a_change_holds_from_its_slot():
    graph = small(**OFDM | CLOCKS | {"ebn0": 40, "scheme": "perfect-cancellation"})
    graph.schedule(SLOT, pilot_boost=6)
    graph.schedule(2 * SLOT, ebn0=0)
    values, estimate = graph.tap("user*.value"), graph.tap("bs.estimate")
    graph.run(in_process=True)
    error = np.mean(abs(values.array.sum(axis=1) - estimate.array).reshape(4, -1) ** 2, axis=1) / 3
    assert (error[:2] < 0.01).all()
    assert (error[2:] > 0.2).all()


def test_users_lock_again_after_a_crystal_jumps():
    graph = small(**OFDM | CLOCKS | {"uses": 20 * SLOT})
    graph.schedule(SLOT, cfo_ppm=(-11, 3, -17), timing_offset=(2, 1.5, 4))
    errors = graph.tap("user*.clock_error")
    graph.run(in_process=True)
    assert abs(errors.array[9, :, 1]).round(-2).tolist() == [2400, 0, 81_600]
    assert abs(errors.array[-1, :, 1]).max() < 30
    assert abs(errors.array[-1, :, 0]).max() < 1


def test_a_slot_that_is_pushed_can_be_pulled():
    graph = small(**OFDM | CLOCKS | {"uses": 0, "ebn0": 30, "batch": SLOT})
    inlets = [graph.replace(f"user{k}.value_source", Inlet(np.complex64)) for k in range(3)]
    outlet = graph.add(Outlet(), items="bs.estimate")
    with graph.start():
        for level in (0.5, -1):
            for inlet in inlets:
                inlet.push(np.full(SLOT, level))
            assert outlet.pull(SLOT).mean() == pytest.approx(3 * level, abs=0.2)


@pytest.mark.parametrize("stream", ["user0.value", "bs.received"])
@pytest.mark.parametrize(
    "more", [CLOCKS, {}, {"csi": "perfect"}], ids=["beacon", "pilots", "genie"]
)
def test_an_endless_run_ends_with_a_head(stream, more):
    graph = small(**OFDM | more | {"uses": 0})
    graph.insert(stream, Head(2 * SLOT + 70))
    report, planned = graph.run(in_process=True), run(**more, uses=2 * SLOT + 70)
    assert (report.uses, report.bit_errors) == (planned.uses, planned.bit_errors)
    assert report.nmse == pytest.approx(planned.nmse, rel=1e-3)


@pytest.mark.parametrize(
    ("grid", "labels"),
    [
        ({"waveform": ["none", "ofdm"]}, ["waveform = none", "waveform = ofdm"]),
        ({"prefix": [8, 16]}, ["prefix = 8 samples", "prefix = 16 samples"]),
    ],
)
def test_a_plot_names_the_setting_that_was_swept(tmp_path, grid, labels):
    base = Scenario(users=2, antennas=6, waveform="ofdm", uses=SLOT)
    sweep(base, out=tmp_path / "s.csv", errors=0, jobs=1, **grid)
    assert list(group(load_samples(tmp_path / "s.csv"), "ebn0", {})["ber"]) == labels


def test_a_sweep_counts_slots_and_carries_on(tmp_path):
    base, out = Scenario(users=2, antennas=6, **OFDM | {"uses": 3 * SLOT}), tmp_path / "s.csv"
    sweep(base, out=out, errors=0, jobs=1, delay_spread=[30, 200])
    points = sweep(base.replace(uses=6 * SLOT), out=out, errors=0, jobs=1, delay_spread=[30, 200])
    assert [point.tallies["nmse"].groups for point in points] == [6, 6]
    assert points[1].nmse > 1.5 * points[0].nmse
    assert [point.settings for point in load_sweep(out)] == [point.settings for point in points]


@pytest.mark.slow
@pytest.mark.usefixtures("nothing_left")
def test_the_scope_shows_the_spectrum_the_channel_and_the_lock():
    """Which slot the scope catches is chance, so the seeded link is run again to judge it."""

    def again(stream, slots):
        return streams(uplink(feed.scenario.replace(uses=slots * SLOT)), stream)[0]

    flags = ["--waveform", "ofdm", "--sync", "beacon", "--cfo-ppm", 5, "--ebn0", 20, "--uses", 0]
    with started("run", *SMALL_FLAGS, *flags, stderr=subprocess.DEVNULL) as link:
        attached(run=link.pid).close()
        feed = Feed(link.pid)
        view = eventually(lambda: (v := feed.view()) and v.subcarriers is not None and v)
        eventually(lambda: feed.history and feed.history[-1]["uses"])
        link.send_signal(signal.SIGINT)
        feed.close()
        assert link.wait(DEADLINE) == 130
    samples = again("air.samples", 1)[-1]
    assert view.samples.shape == samples.shape
    figure = Figure(figsize=figure_size(feed.scenario))
    Panels(figure, feed.scenario).update(replace(view, samples=samples), list(feed.history))
    spectrum, channel, _, frequency = (axes.lines[0].get_data() for axes in figure.axes[:4])
    megahertz, level = spectrum
    assert level[abs(abs(megahertz) - 4) < 3].min() > level[abs(megahertz) > 9].max() + 10
    csi = again("bs.csi", int(view.uses[-1]) // SLOT + 1)[-feed.scenario.subcarriers :]
    np.testing.assert_allclose(10 ** (channel[1] / 20), abs(csi[:, 0, 0, 0]), atol=1e-4)
    assert frequency[1][0] == pytest.approx(12_000)
    assert abs(frequency[1][-1]) < 30

"""Each setting of the waveform, against its formula."""

import csv

import numpy as np
import pytest
from scipy.special import j0

from idlewave.blocks import InputError
from idlewave.flowgraphs import Scenario, uplink

from support import REFERENCE, decibels

OFDM = {"waveform": "ofdm", "ebn0": 100, "uses": 960}
SLOT, SYMBOL = 480, 80
BINS = np.r_[-24:0, 1:25]


def profile(model):
    with (REFERENCE / "tdl_profiles.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["model"] == model]
    powers = 10 ** (np.array([float(row["power_db"]) for row in rows]) / 10)
    return np.array([float(row["normalised_delay"]) for row in rows]), powers / powers.sum()


def channels(tapped, **settings):
    """(slots, subcarriers, entries), with as little of the receiver as can be."""
    cheap = {"csi": "perfect", "scheme": "perfect-cancellation", "users": 4, "antennas": 16}
    run = tapped(**OFDM | cheap | settings)
    return run["air.channel"].reshape(-1, run.report.settings.subcarriers, 4 * 16 * 4)


def data_symbols(samples, count=10):
    """(slots, symbols, samples, antennas), without the frame before use 0."""
    return samples[1:].reshape(len(samples) - 1, -1, SYMBOL, samples.shape[-1])[:, 1 : 1 + count]


@pytest.mark.covers("waveform", "fft_size", "subcarriers", "prefix")
@pytest.mark.parametrize(("size", "count", "prefix"), [(64, 48, 16), (32, 21, 5)])
def test_a_use_is_a_subcarrier_of_a_symbol_with_a_cyclic_prefix(tapped, size, count, prefix):
    numerology = {"fft_size": size, "subcarriers": count, "prefix": prefix, "coherence": 3}
    run = tapped(**OFDM | numerology | {"uses": 6 * count})
    # Silence, the data, a pilot for each of 12 antennas, and silence.
    symbols = run["user1.samples"].reshape(3, 1 + 3 + 12 + 1, size + prefix, 4)
    assert not symbols[:, [0, -1]].any()
    np.testing.assert_array_equal(symbols[:, :, :prefix], symbols[:, :, size:])
    spectrum = np.fft.fft(symbols[1:, 1:4, prefix:], axis=2) * count**0.5 / size
    used = np.r_[-(count // 2) : 0, 1 : count - count // 2 + 1]
    sent = run["user1.signal"].reshape(2, count, 3, 4).swapaxes(1, 2)
    np.testing.assert_allclose(spectrum[:, :, used], sent, atol=1e-5)
    assert abs(np.delete(spectrum, used, axis=2)).max() < 1e-5
    assert run.report.overhead == pytest.approx(1 - 2 * 3 * size / (3 * 17 * (size + prefix)))


@pytest.mark.parametrize("csi", ["perfect", "pilots"])
def test_inside_the_prefix_each_subcarrier_is_a_flat_link(tapped, csi):
    run = tapped(**OFDM, channel="tdl-c", csi=csi)
    flat = np.einsum("tunm,tum->tn", run.at_each_use("air.channel"), run.of_users("signal"))
    np.testing.assert_allclose(run["bs.received"], flat, atol=1e-4)
    np.testing.assert_allclose(run["bs.csi"], run["air.channel"], atol=2e-3)
    np.testing.assert_array_equal(run["user2.csi"], run["bs.csi"][:, 2])


def test_the_noise_is_that_of_a_subcarrier_and_the_estimates_have_their_stated_error(tapped):
    run = tapped(**OFDM | {"ebn0": 3, "uses": 10 * SLOT}, channel="tdl-a", pilot_boost=4)
    flat = np.einsum("tunm,tum->tn", run.at_each_use("air.channel"), run.of_users("signal"))
    variance = 1.1 / 4 / 10**0.3
    assert np.var(run["bs.received"] - flat) == pytest.approx(variance, rel=0.03)
    error = np.var(run["bs.csi"] - run["air.channel"])
    assert error == pytest.approx(run.report.settings.csi_error, rel=0.05)
    assert error < 0.5 * variance / (3 * 1.1 * 10**0.4)


@pytest.mark.covers("delay_spread", "sample_rate")
@pytest.mark.parametrize(
    ("model", "spread", "rate"), [("tdl-a", 30, 20e6), ("tdl-b", 100, 20e6), ("tdl-c", 200, 5e6)]
)
def test_the_frequency_correlation_is_that_of_the_delay_profile(tapped, model, spread, rate):
    h = channels(tapped, channel=model, delay_spread=spread, sample_rate=rate, coherence=1)
    h = h.swapaxes(1, 2).reshape(-1, 48)
    delays, powers = profile(model)
    apart = np.subtract.outer(BINS, BINS) * rate / 64
    expected = np.exp(-2j * np.pi * apart[..., None] * delays * spread * 1e-9) @ powers
    assert abs(h.T @ h.conj() / len(h) - expected).max() < 4 / len(h) ** 0.5 + 0.02


def test_the_taps_have_the_delay_profile(tapped):
    run = tapped(**OFDM | {"uses": 20 * 48}, channel="tdl-b", delay_spread=400, coherence=1)
    measured = np.mean(abs(run["air.taps"]) ** 2, axis=(0, 1, 3, 4, 5))
    places = np.arange(len(measured)) - 3
    delays, powers = profile("tdl-b")
    mean = measured @ places / measured.sum()
    assert mean == pytest.approx(8 * delays @ powers, rel=0.06)
    assert (measured @ (places - mean) ** 2 / measured.sum()) ** 0.5 == pytest.approx(8, rel=0.05)


def test_without_doppler_each_slot_has_new_taps(tapped):
    h = channels(tapped, channel="tdl-a", coherence=1)
    assert abs(np.mean(h[1:] * h[:-1].conj())) < 0.05


def test_with_doppler_the_taps_move_on_from_slot_to_slot_by_bessels_function(tapped):
    seconds = 3 * SYMBOL / 20e6
    h = channels(tapped, channel="tdl-b", coherence=1, doppler=0.1 / seconds, uses=48 * 200)[:, 0]
    lags = np.arange(16)
    measured = [np.mean(h[lag:] * h[: len(h) - lag].conj()) for lag in lags]
    np.testing.assert_allclose(measured, j0(2 * np.pi * 0.1 * lags), atol=0.04)


def test_with_doppler_the_channel_ages_within_a_slot_as_clarke_says(tapped):
    settings = {"csi": "perfect", "doppler": 3000, "antennas": 16, "uses": 40 * SLOT}
    run = tapped(**OFDM | settings, scheme="perfect-cancellation")
    stale = np.einsum("tunm,tum->tn", run.at_each_use("air.channel"), run.of_users("signal"))
    error = np.mean(abs(run["bs.received"] - stale).reshape(-1, 10, 16) ** 2, axis=(0, 2))
    age = (np.arange(1, 11) * SYMBOL + 12 + 32) / 20e6
    expected = 2 * (1 - j0(2 * np.pi * 3000 * age)) * np.mean(abs(stale) ** 2)
    np.testing.assert_allclose(error, expected, rtol=0.15)


def test_an_offset_leaks_between_subcarriers_by_dirichlets_kernel(tapped):
    share = 0.15
    run = tapped(**OFDM | {"uses": 10 * SLOT}, cfo=share * 20e6 / 64)
    heard = np.fft.fft(data_symbols(run["user0.samples"])[:, :, 16:], axis=2)[:, :, BINS] / 64
    sent = run["user0.signal"].reshape(10, 48, 10, 4).swapaxes(1, 2) / 48**0.5
    distance = np.subtract.outer(BINS, BINS) - share
    kernel = np.exp(-2j * np.pi * distance[..., None] * np.arange(64) / 64).mean(axis=-1)
    expected = kernel @ sent
    turn = np.sum(heard * expected.conj(), axis=(2, 3), keepdims=True)
    np.testing.assert_allclose(heard, expected * turn / abs(turn), atol=1e-4)
    # The phase runs on through the prefix, the pilots and the silence.
    steps = np.angle(turn[1:, 0] / turn[:-1, -1] * np.exp(-2j * np.pi * share * 15 * SYMBOL / 64))
    assert abs(steps).max() < 1e-3


@pytest.mark.covers("timing_offset")
def test_each_user_is_late_by_its_own_timing_offset(tapped):
    offsets = np.array([-2.5, 0, 3.25])
    run = tapped(**OFDM, timing_offset=offsets)
    turns = np.exp(-2j * np.pi * np.outer(np.tile(BINS, 2), offsets) / 64)[..., None, None]
    assert np.var(run["bs.csi"] - run["air.channel"] * turns) < 1e-4
    left = [user["timing"] for user in run.report.clock_errors.values()]
    assert left == pytest.approx(abs(offsets))


def test_a_fast_crystal_raises_the_carrier_and_brings_the_samples_early(tapped):
    settings = {"cfo_ppm": 200, "carrier": 1e6, "users": 1, "uses": 10 * SLOT}
    run = tapped(**OFDM | settings)
    ratio = (run["bs.csi"] * run["air.channel"].conj()).sum(axis=(1, 2, 3)).reshape(10, 48)
    early = np.angle((ratio[:, 1:24] * ratio[:, :23].conj()).sum(axis=1)) * 64 / (2 * np.pi)
    frame = 16 * SYMBOL
    assert np.polyfit(range(10), early, 1)[0] == pytest.approx(200e-6 * frame, rel=0.01)
    middle = ratio[:, 23] + ratio[:, 24]
    gained = np.polyfit(range(10), np.unwrap(np.angle(middle)), 1)[0]
    assert gained == pytest.approx(2 * np.pi * 200 * frame / 20e6, rel=0.02)


def test_perfect_knowledge_includes_the_clocks(tapped):
    run = tapped(**OFDM, csi="perfect", timing_offset=(-1.5, 0, 2), cfo=(900, -2000, 300))
    first = slice(0, None, 10)
    flat = np.einsum("tunm,tum->tn", run["bs.csi"], run.of_users("signal")[first])
    assert np.var(run["bs.received"][first] - flat) < 1e-3


def test_the_linewidth_is_in_hertz(tapped):
    steps = np.diff(np.unwrap(tapped(**OFDM, linewidth=500)["user0.phase"].ravel()))
    assert steps.var() == pytest.approx(2 * np.pi * 500 / 20e6, rel=0.06)


def test_the_amplifier_meets_the_peaks_of_the_samples(tapped):
    clean, bent = (tapped(**OFDM, csi="perfect", pa_backoff=x) for x in (None, 0))
    x = clean["user0.samples"]
    np.testing.assert_allclose(bent["user0.samples"], x / (1 + abs(x) ** 4) ** 0.25, atol=1e-5)
    assert decibels(clean.report.power["user0"]["peak"] / 1.1) > 4
    assert clean.report.power["user0"]["mean"] == pytest.approx(1.08, abs=0.04)


def test_an_iq_image_lands_on_the_mirror_subcarrier_and_a_dc_offset_on_none(tapped):
    run = tapped(**OFDM, csi="perfect", iq_gain=2, dc_offset=-10)
    heard = np.fft.fft(data_symbols(run["user0.samples"])[:, :, 16:], axis=2) * 48**0.5 / 64
    sent = run["user0.signal"].reshape(2, 48, 10, 4).swapaxes(1, 2)
    i, q = np.array([10**0.05, 10**-0.05]) / np.hypot(10**0.05, 10**-0.05) * 2**0.5
    expected = (i + q) / 2 * sent + (i - q) / 2 * sent[:, :, ::-1].conj()
    np.testing.assert_allclose(heard[:, :, BINS], expected, atol=1e-5)
    np.testing.assert_allclose(abs(heard[:, :, 0]) ** 2, 48 * 0.1, rtol=1e-4)


def test_the_converters_round_samples(tapped):
    run = tapped(**OFDM, dac_bits=4, adc_bits=6)
    assert len(np.unique(run["user0.samples"].real)) <= 16
    error, signal = (
        data_symbols(x) for x in (run["bs.samples"] - run["air.samples"], run["air.samples"])
    )
    assert decibels(error[:, 1:].var() / signal.var()) == pytest.approx(12 - 4.77 - 36.12, abs=0.5)


@pytest.mark.covers("sync")
@pytest.mark.parametrize(("coherence", "ebn0", "hertz"), [(10, 10, 30), (200, 0, 10)])
def test_users_lock_to_the_beacon(tapped, coherence, ebn0, hertz):
    clocks = {"cfo_ppm": (-20, 3, 150), "timing_offset": (4, -20, 0.5), "channel": "tdl-a"}
    settings = {"coherence": coherence, "ebn0": ebn0, "uses": 48 * coherence}
    run = tapped(**OFDM | clocks | settings, sync="beacon", scheme="perfect-cancellation")
    mean_delay = 0.6 * np.dot(*profile("tdl-a"))
    for left, ppm in zip(run.report.clock_errors.values(), clocks["cfo_ppm"], strict=True):
        assert left["frequency"] < hertz, ppm
        assert left["timing"] == pytest.approx(mean_delay, abs=0.4)
    trims = run.of_users("trim")[-1, :, 1]
    np.testing.assert_allclose(trims, -2400 * np.array(clocks["cfo_ppm"]), atol=2 * hertz)


def test_a_waveform_changes_the_defaults_of_csi_uses_and_symbol_rate():
    s = Scenario(waveform="OFDM", coherence=100, channel="TDL_B")
    assert (s.csi, s.uses, s.symbol_rate, s.channel) == ("pilots", 96_000, 250_000, "tdl-b")
    assert Scenario(**s._stored()) == s
    assert Scenario(**s._stored()).replace(prefix=36).symbol_rate == 200_000
    assert s.replace(waveform="none", channel="rayleigh") == Scenario(coherence=100)
    assert "waveform" not in Scenario()._stored()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"subcarriers": 64}, "fft_size of 64 has room for 60"),
        ({"prefix": 65}, "cannot be longer than the fft_size"),
        ({"fft_size": 66, "sync": "beacon"}, "multiple of 4"),
        ({"subcarriers": 8, "sync": "beacon"}, "the beacon needs 16"),
        ({"symbol_rate": 1e6}, "follows from sample_rate, fft_size and prefix, as 250000"),
        ({"channel": "rician"}, "channel rician has no taps"),
        ({"delay_spread": 100}, "delay_spread needs the channel tdl-a"),
        ({"channel": "tdl-a", "delay_spread": 1e4}, "1,932 samples late"),
        ({"timing_offset": -81}, "a symbol at the most"),
        ({"cfo_ppm": 48_000}, "no crystal"),
        ({"doppler": 1e4}, "times in a slot"),
        ({"coherence": 10**7}, "GiB.*coherence"),
        ({"waveform": "none", "prefix": 8}, "prefix has no effect without a waveform"),
        ({"waveform": "none", "sync": "beacon"}, "sync has no effect without a waveform"),
        ({"waveform": "none", "channel": "tdl-c"}, "channel tdl-c acts on samples"),
        ({"waveform": "none", "timing_offset": 1}, "timing_offset acts on samples"),
    ],
)
def test_what_cannot_work_is_refused_with_its_cause(settings, message):
    with pytest.raises(InputError, match=message):
        uplink(Scenario(**{"waveform": "ofdm"} | settings))


@pytest.mark.parametrize(
    ("settings", "warning"),
    [
        ({"channel": "tdl-a"}, ""),
        ({"cfo_ppm": 20, "timing_offset": -9, "sync": "beacon"}, ""),
        (
            {"channel": "tdl-a", "delay_spread": 100},
            "0 to 19.3 samples late, and the prefix covers",
        ),
        ({"timing_offset": -9}, "try --sync beacon, or a longer --prefix"),
        ({"cfo_ppm": 20}, "Try --sync beacon"),
        ({"cfo_ppm": 250, "sync": "beacon"}, "may not lock"),
        ({"hardware": "lab-sdr"}, "calibration_phase have no effect with a waveform"),
    ],
)
def test_what_will_work_badly_gets_a_warning(settings, warning, caplog):
    uplink(Scenario(waveform="ofdm", users=2, **settings))
    assert warning in caplog.text
    assert bool(warning) == bool(caplog.text)

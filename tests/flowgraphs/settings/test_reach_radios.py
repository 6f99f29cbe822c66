"""The radios' settings reach their blocks, each user's its own.

An impairment moves no random draw, so a run without it shows what went into its block.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from idlewave.blocks import InputError


def each(values):
    """One value for all users or one for each, to broadcast over (uses, U, M)."""
    return np.reshape(values, (-1, 1)).astype(float)


def rounded(signal, bits, full_scale):
    step = full_scale / 2 ** (bits - 1)
    i, q = (
        np.clip(np.round(part / step) * step, -full_scale, full_scale - step)
        for part in (signal.real, signal.imag)
    )
    return i + 1j * q


def unbalanced(signal, gain, phase):
    """I is `gain` dB above Q at the same mean power, and each turns by half of `phase`."""
    ratio, turn = 10 ** (gain / 20), np.exp(0.5j * np.radians(phase))
    return (ratio * signal.real / turn + 1j * signal.imag * turn) / np.sqrt((1 + ratio**2) / 2)


def turned(signal, cycles):
    """By so many cycles a use, since the start of each block of 10."""
    return signal * np.exp(2j * np.pi * cycles * (np.arange(len(signal)) % 10)[:, None, None])


def compressed(signal, backoff, p):
    return signal / (1 + (abs(signal) / 10 ** (backoff / 20)) ** (2 * p)) ** (1 / (2 * p))


@pytest.mark.covers("peak_power")
@pytest.mark.parametrize("limit", [1, [-6, 2, -1]])
def test_the_peak_power_is_in_db_above_the_mean_budget(tapped, limit):
    link = {"active": 2, "compute_ratio": 3, "uses": 200, "iterations": 1}
    free, limited = (
        (abs(tapped(peak_power=peak, **link).of_users("signal")) ** 2).sum(axis=-1)
        for peak in (None, limit)
    )
    most = (2 + 3) * 10 ** (np.array(limit) / 10)
    assert (free > most).any(axis=0).all()
    assert_allclose(limited, np.minimum(free, most), rtol=1e-5)


@pytest.mark.covers("dac_bits")
@pytest.mark.parametrize("bits", [4, [3, 8, 5]])
def test_the_dac_rounds_to_its_bits_within_a_full_scale_of_2(tapped, bits):
    clean = tapped(compute_ratio=20).of_users("signal")
    assert abs(clean.real).max() > 2
    run = tapped(compute_ratio=20, dac_bits=bits)
    assert_allclose(run.of_users("signal"), rounded(clean, each(bits), 2), atol=1e-6)


@pytest.mark.covers("iq_gain", "iq_phase")
@pytest.mark.parametrize(("gain", "phase"), [(2, None), (None, 10), ([1, 0, -3], [0, 20, 7])])
def test_iq_gain_is_in_db_and_iq_phase_in_degrees(tapped, gain, phase):
    expected = unbalanced(tapped().of_users("signal"), each(gain or 0), each(phase or 0))
    assert_allclose(tapped(iq_gain=gain, iq_phase=phase).of_users("signal"), expected, atol=1e-5)


@pytest.mark.covers("pa_backoff", "pa_smoothness")
@pytest.mark.parametrize(("backoff", "p"), [(3, None), ([0, 6, -2], 1.5)])
def test_the_amplifier_follows_rapps_curve(tapped, backoff, p):
    expected = compressed(tapped().of_users("signal"), each(backoff), p or 2)
    run = tapped(pa_backoff=backoff, pa_smoothness=p)
    assert_allclose(run.of_users("signal"), expected, atol=1e-5)


@pytest.mark.covers("pa_am_pm")
@pytest.mark.parametrize("degrees", [10, [0, 25, -5]])
def test_the_amplifier_turns_by_salehs_curve_and_by_am_pm_at_saturation(tapped, degrees):
    clean = tapped().of_users("signal")
    drive = abs(clean) ** 2 / 10**0.3
    turn = np.exp(1j * np.radians(each(degrees)) * 2 * drive / (1 + drive))
    run = tapped(pa_backoff=3, pa_am_pm=degrees)
    assert_allclose(run.of_users("signal"), compressed(clean, 3, 2) * turn, atol=1e-5)
    with pytest.raises(InputError, match="pa_am_pm has no effect without an amplifier"):
        tapped(pa_am_pm=degrees)


@pytest.mark.covers("dc_offset")
@pytest.mark.parametrize("level", [-20, [0, -30, -6]])
def test_the_dc_offset_is_in_db_and_turns_with_the_carrier(tapped, level):
    leaky = tapped().of_users("signal") + 10 ** (each(level) / 20) * np.exp(0.25j * np.pi)
    run = tapped(dc_offset=level, cfo=2e4)
    assert_allclose(run.of_users("signal"), turned(leaky, 0.02), atol=1e-5)


@pytest.mark.covers("cfo", "cfo_ppm", "carrier", "symbol_rate")
@pytest.mark.parametrize(
    ("settings", "cycles"),
    [
        ({"cfo": 3000}, 0.003),
        ({"cfo": [50, 0, -20], "symbol_rate": 1e4, "batch": 4}, [0.005, 0, -0.002]),
        ({"cfo_ppm": 2}, 0.0048),
        ({"cfo_ppm": [1, -2, 0], "carrier": 5e9, "cfo": 1000}, [0.006, -0.009, 0.001]),
    ],
)
def test_the_frequency_offsets_add_up_and_turn_the_signal(tapped, settings, cycles):
    expected = turned(tapped().of_users("signal"), each(cycles))
    assert_allclose(tapped(**settings).of_users("signal"), expected, atol=1e-5)


@pytest.mark.covers("linewidth", "symbol_rate")
@pytest.mark.parametrize(("linewidth", "rate"), [(100, 1e6), ([30, 0, 5], 1e4)])
def test_the_phase_walks_by_the_linewidth(tapped, linewidth, rate):
    link = {"uses": 5000, "coherence": 1000, "scheme": "perfect-cancellation"}
    clean, noisy = (
        tapped(linewidth=width, symbol_rate=rate, **link).of_users("signal")
        for width in (None, linewidth)
    )
    phase = np.unwrap(np.angle(np.vecdot(clean, noisy)).reshape(5, 1000, 3), axis=1)
    variance = (np.diff(phase, axis=1) ** 2).mean(axis=(0, 1))
    assert_allclose(variance, 2 * np.pi * np.array(linewidth) / rate, rtol=0.07, atol=1e-12)


def test_a_signal_meets_the_dac_the_modulator_the_mixer_and_the_amplifier_in_turn(tapped):
    limited = tapped(peak_power=0).of_users("signal")
    expected = compressed(turned(unbalanced(rounded(limited, 5, 2), 2, 10), 0.02), 1, 2)
    run = tapped(peak_power=0, dac_bits=5, iq_gain=2, iq_phase=10, cfo=2e4, pa_backoff=1)
    assert_allclose(run.of_users("signal"), expected, atol=1e-5)


@pytest.mark.covers("adc_bits", "adc_headroom")
@pytest.mark.parametrize(("bits", "headroom"), [(5, None), (3, 4)])
def test_the_adc_spreads_its_bits_over_the_headroom_above_the_recent_rms(tapped, bits, headroom):
    run = tapped(adc_bits=bits, adc_headroom=headroom, uses=100, batch=30)
    heard = run["air.received"]
    power = np.convolve((abs(heard) ** 2).mean(axis=1), np.ones(32) / 32, "valid")
    full_scale = np.sqrt(power / 2 * 10 ** ((headroom or 12) / 10))[:, None]
    assert_allclose(run["bs.received"][31:], rounded(heard[31:], bits, full_scale), atol=1e-4)


@pytest.mark.covers("hardware")
@pytest.mark.parametrize(
    ("preset", "transmitter", "rest"),
    [
        (
            "lab-sdr",
            {"dac_bits": 14, "iq_gain": 0.1, "iq_phase": 0.5, "pa_backoff": 12, "cfo": 5},
            {"linewidth": 0.2, "adc_bits": 12, "pilot_boost": 6, "eta_bits": 12, "eta_loss": 0.001}
            | {"calibration_gain": 0.2, "calibration_phase": 2},
        ),
        (
            "low-cost",
            {"dac_bits": 8, "iq_gain": 0.5, "iq_phase": 3, "pa_backoff": 5, "cfo": 30},
            {"linewidth": 3, "adc_bits": 8, "peak_power": 3, "eta_bits": 6, "eta_loss": 0.02}
            | {"calibration_gain": 1, "calibration_phase": 8},
        ),
    ],
)
def test_a_preset_runs_as_the_values_that_the_manual_lists(tapped, preset, transmitter, rest):
    link = {"uses": 600, "iterations": 1}
    spelt_out = tapped(coherence=500, csi="pilots", **transmitter, **rest, **link)
    assert_array_equal(tapped(hardware=preset, **link)["bs.estimate"], spelt_out["bs.estimate"])

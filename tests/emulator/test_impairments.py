"""Each model against its closed form."""

import numpy as np
import pytest
from scipy.special import j0

from idlewave import emulator
from idlewave.blocks import phy
from idlewave.blocks.runtime import Chunk


def noise(*shape):
    return phy.complex_normal(np.random.default_rng(1), shape)


def decibels(ratio):
    return 10 * np.log10(ratio)


@pytest.mark.parametrize("k_factor", [3, 10])
def test_rician_fading_has_its_k_factor_and_unit_power(k_factor):
    power = abs(emulator.RicianFading(k_factor).work(noise(5000, 2, 8, 4))) ** 2
    direct = np.sqrt(2 * power.mean() ** 2 - np.mean(power**2))
    assert power.mean() == pytest.approx(1, abs=0.01)
    assert decibels(direct / (power.mean() - direct)) == pytest.approx(k_factor, abs=0.1)


def test_correlation_is_the_kronecker_product():
    h = emulator.SpatialCorrelation(0.7, 0.4).work(noise(50_000, 1, 3, 2)).reshape(-1, 6)
    expected = np.kron([[1, 0.7, 0.49], [0.7, 1, 0.7], [0.49, 0.7, 1]], [[1, 0.4], [0.4, 1]])
    np.testing.assert_allclose(h.T @ h.conj() / len(h), expected, atol=0.02)


def test_path_loss_is_in_decibels_for_each_user():
    np.testing.assert_allclose(
        emulator.PathLoss([0, 20]).work(np.ones((1, 2, 1, 1))).ravel(), [1, 0.1], 1e-6
    )


def test_doppler_gives_clarkes_autocorrelation_from_every_instant():
    start, signals = noise(300, 1, 100, 1), np.ones((300, 40, 1, 1), np.complex64)
    modes = emulator.DopplerModes(0.03, 40).work(start)
    h = emulator.ChannelAging(0.03).work(phy.superpose(start, signals), signals, modes)
    np.testing.assert_array_equal(h[:, 0], start[:, 0, :, 0])
    lag = np.arange(40)[:, None] - np.arange(40)
    found = np.einsum("btn,bsn->ts", h, h.conj()) / 30_000
    np.testing.assert_allclose(found, j0(2 * np.pi * 0.03 * lag), atol=0.025)


@pytest.mark.parametrize(("gain", "phase"), [(1, 0), (0, 5), (0.5, -3)])
def test_iq_imbalance_has_its_image_rejection(gain, phase):
    tone = np.exp(2j * np.pi * np.arange(16) / 16)
    spectrum = abs(np.fft.fft(emulator.IqImbalance(gain, phase).work(tone)) / 16) ** 2
    g, cosine = 10 ** (gain / 20), np.cos(np.radians(phase))
    assert spectrum[1] / spectrum[-1] == pytest.approx(
        (1 + 2 * g * cosine + g * g) / (1 - 2 * g * cosine + g * g)
    )
    assert spectrum.sum() == pytest.approx(1)


@pytest.mark.parametrize("smoothness", [1, 3])
def test_the_amplifier_follows_rapps_curve_and_keeps_the_phase(smoothness):
    drive = np.array([0, 0.01, 1, 2, 1000])
    out = emulator.PowerAmplifier(decibels(4), smoothness).work(1j * drive)
    expected = drive / (1 + (drive / 2) ** (2 * smoothness)) ** (1 / (2 * smoothness))
    np.testing.assert_allclose(out, 1j * expected, rtol=1e-6)


def test_the_phase_turns_with_the_offset_and_its_variance_grows_with_the_linewidth():
    oscillator = emulator.Oscillator(offset=100, linewidth=5, symbol_rate=1e4)
    oscillator.chunk = Chunk(blocks=20_000, uses=50)
    phase = oscillator.work()
    turned = emulator.Mixer().work(np.ones((20_000, 50, 1)), phase)[..., 0]
    drift = np.angle(turned * np.exp(-2j * np.pi * 0.01 * np.arange(50)))
    np.testing.assert_allclose(drift.mean(axis=0), 0, atol=0.01)
    np.testing.assert_allclose(
        drift.var(axis=0), 2 * np.pi * 5e-4 * np.arange(50), rtol=0.04, atol=1e-9
    )


@pytest.mark.parametrize("bits", [6, 9, 12])
def test_a_converter_gains_six_decibels_a_bit(bits):
    rng = np.random.default_rng(0)
    uniform = rng.uniform(-1, 1, (1, 5000, 8)).view(complex)
    error = emulator.Dac(bits, full_scale=2).work(uniform) - uniform
    assert decibels(np.var(uniform) / np.var(error)) == pytest.approx(6.02 * (bits - 1), abs=0.1)

    weak = 1e-4 * noise(1, 2000, 32)
    error = emulator.Adc(bits, headroom=15).work(weak, emulator.GainControl().work(weak)) - weak
    assert decibels(np.var(weak) / np.var(error)) == pytest.approx(6.02 * bits + 4.77 - 15, abs=0.1)


def test_the_adc_clips_at_its_headroom():
    out = emulator.Adc(16, headroom=decibels(2)).work(np.array([[[9 - 9j, 0.5]]]), np.ones((1, 1)))
    np.testing.assert_allclose(out.ravel(), [1 - 1j, 0.5], atol=1e-4)


def test_the_estimators_errors_have_the_least_squares_variance():
    h = noise(2000, 3, 5, 4)
    at_base = emulator.UplinkEstimator(8, 3, 4).work(emulator.UplinkPilots(8, 0.4, 12).work(h))
    at_user = emulator.DownlinkEstimator(8).work(emulator.DownlinkPilots(8, 0.4).work(h[:, 1]))
    assert np.var(at_base - h) == pytest.approx(0.4 / 8, rel=0.02)
    assert np.var(at_user - h[:, 1]) == pytest.approx(0.4 / 8, rel=0.02)


def test_a_calibration_error_has_its_spread_on_each_antenna():
    error = emulator.CalibrationError(0.5, 3).work(np.ones((20_000, 2, 4)))
    np.testing.assert_array_equal(error[:, 0], error[:, 1])
    assert np.std(decibels(abs(error) ** 2)) == pytest.approx(0.5, rel=0.02)
    assert np.std(np.angle(error, deg=True)) == pytest.approx(3, rel=0.02)


def test_eta_is_rounded_down_to_one_of_its_levels():
    eta = np.geomspace(1e-4, 10, 5000, dtype=np.float32)
    sent = emulator.EtaQuantiser(5, largest=2).work(eta)
    inside = (eta > 2e-3) & (eta < 2)
    assert len(set(sent)) == 32
    assert (sent <= eta).all()
    assert (eta[inside] / sent[inside]).max() == pytest.approx(10 ** (2 / 20), rel=0.01)


def test_the_limiter_takes_from_computing_before_data():
    limit, word = emulator.PeakLimiter(phy.Codebook(), 2), np.zeros(3, int)
    out = limit.work(np.array([[1, 0.5, 0, 0], [1, 3, 4, 0], [2, 1, 0, 0]], complex), word)
    np.testing.assert_allclose(out, [[1, 0.5, 0, 0], [1, 0.6, 0.8, 0], [2**0.5, 0, 0, 0]])

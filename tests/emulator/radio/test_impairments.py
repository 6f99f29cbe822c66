"""Each model against its closed form."""

import numpy as np
import pytest

from idlewave import emulator
from idlewave.blocks import InputError, phy
from idlewave.blocks.runtime import Chunk

from support import decibels, noise, small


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


def test_the_limiter_takes_from_computing_before_data():
    limit, word = emulator.PeakLimiter(phy.Codebook(), 2), np.zeros(3, int)
    out = limit.work(np.array([[1, 0.5, 0, 0], [1, 3, 4, 0], [2, 1, 0, 0]], complex), word)
    np.testing.assert_allclose(out, [[1, 0.5, 0, 0], [1, 0.6, 0.8, 0], [2**0.5, 0, 0, 0]])


@pytest.mark.parametrize(
    ("bits", "levels"), [(1, [-1, 1]), (2, [-2, -1, 0, 1]), (3, np.arange(-2, 2, 0.5))]
)
def test_a_converter_has_the_stated_levels(bits, levels):
    out = emulator.Dac(bits).work(np.linspace(-9, 9, 1001) * (1 - 1j))
    assert sorted(set(out.real)) == sorted(set(out.imag)) == list(levels)


def test_one_bit_gives_the_sign_in_the_settings_too():
    graph = small(dac_bits=1, adc_bits=1, uses=20)
    names = "user0.after_precoder", "user0.signal", "air.received", "bs.received"
    taps = [graph.tap(name) for name in names]
    graph.run(in_process=True)
    precoded, sent, arriving, converted = (tap.array.view(np.float32) for tap in taps)
    np.testing.assert_array_equal(sent, np.where(precoded < 0, -1, 1))
    np.testing.assert_array_equal(np.sign(converted), np.sign(arriving))
    assert not np.ptp(abs(converted), axis=1).any()
    with pytest.raises(InputError, match="bits is 0"):
        emulator.Dac(0)

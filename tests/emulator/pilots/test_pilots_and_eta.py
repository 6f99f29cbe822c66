"""Each model against its closed form."""

import numpy as np
import pytest

from idlewave import emulator

from support import decibels, noise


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


def test_each_antenna_sends_a_row_of_the_dft_matrix_however_many_there_are():
    users, size, antenna = 128, 256, 777
    length = users * size
    h = np.zeros((1, users, 2, size), np.complex64)
    h[0, antenna // size, :, antenna % size] = 1
    heard = emulator.UplinkPilots(length, 0, length).work(h)
    row = np.exp(-2j * np.pi * antenna * np.arange(length) / length)
    np.testing.assert_allclose(heard[0], [row, row], atol=1e-5)
    np.testing.assert_allclose(
        emulator.UplinkEstimator(length, users, size).work(heard), h, atol=1e-5
    )

"""Each model against its closed form."""

import numpy as np
import pytest
from scipy.special import j0

from idlewave import emulator
from idlewave.blocks import phy

from support import decibels, noise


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

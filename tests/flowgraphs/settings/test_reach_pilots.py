"""The settings of what each side learns, of the channel and of η, reach their blocks."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from support import noise

MANY_BLOCKS = {"coherence": 1, "uses": 1000, "scheme": "perfect-cancellation"}


@pytest.mark.covers("csi")
def test_perfect_csi_is_the_channel_on_both_sides(tapped):
    run = tapped(csi="perfect")
    assert_array_equal(run["bs.csi"], run["air.channel"])
    assert_array_equal(run.of_users("csi"), run["air.channel"])


@pytest.mark.covers("csi", "pilot_boost")
@pytest.mark.parametrize("boost", [0, 7, -4])
def test_each_sides_estimate_errs_by_the_noise_over_the_pilots_energy(tapped, boost):
    run = tapped(csi="pilots", pilot_boost=boost, ebn0=5, compute_ratio=0.5, **MANY_BLOCKS)
    variance, energy = 1.5 / 4 / 10**0.5, 3 * 1.5 * 10 ** (boost / 10)
    for estimate in (run["bs.csi"], run.of_users("csi")):
        error = (abs(estimate - run["air.channel"]) ** 2).mean(axis=(0, 2, 3))
        assert_allclose(error, variance / energy, rtol=0.03)


@pytest.mark.covers("calibration_gain", "calibration_phase")
@pytest.mark.parametrize(
    ("csi", "gain", "phase"), [("perfect", 2, 0), ("perfect", 0, 9), ("pilots", 1, 20)]
)
def test_a_users_calibration_errs_by_so_many_db_and_degrees(tapped, csi, gain, phase):
    calibrated = tapped(csi=csi, **MANY_BLOCKS)
    run = tapped(csi=csi, calibration_gain=gain, calibration_phase=phase, **MANY_BLOCKS)
    error = run.of_users("csi") / calibrated.of_users("csi")
    for found, rms in ((20 * np.log10(abs(error)), gain), (np.angle(error, deg=True), phase)):
        assert_allclose(np.sqrt((found**2).mean(axis=(0, 2, 3))), rms, rtol=0.04, atol=1e-4)
    assert_array_equal(run["bs.csi"], calibrated["bs.csi"])


def rounded_down(eta, bits, largest):
    """To one of 2^bits − 1 levels over the 60 dB up to `largest`."""
    step = 60 / (2**bits - 2)
    return largest * 10 ** (step * np.floor(20 * np.log10(eta / largest) / step) / 20)


@pytest.mark.covers("eta_bits", "path_loss")
@pytest.mark.parametrize(("bits", "loss", "weakest"), [(4, None, 1), (6, [3, 10, 0], 0.1)])
def test_eta_is_rounded_down_from_what_the_weakest_user_could_reach(tapped, bits, loss, weakest):
    link = {"path_loss": loss, "compute_ratio": 0.3, "coherence": 1}
    expected = rounded_down(tapped(**link)["bs.eta"], bits, np.sqrt(0.3 * 5 * 4 * weakest))
    run = tapped(eta_bits=bits, **link)
    assert_allclose(run["bs.eta"], expected, rtol=1e-5)
    assert_allclose(run["user2.eta"], expected, rtol=1e-5)


@pytest.mark.covers("eta_bits", "normalize")
def test_the_levels_of_eta_follow_the_weakest_user_of_a_file(tapped, tmp_path):
    np.save(tmp_path / "h.npy", np.exp(1j * np.angle(noise(4, 3, 5, 4))) * [[[3]], [[1]], [[2]]])
    link = {"channel": tmp_path / "h.npy", "axes": "block,user,rx,tx"}
    expected = rounded_down(tapped(**link)["bs.eta"], 6, np.sqrt(0.1 * 5 * 4 * 3 / 14))
    assert_allclose(tapped(eta_bits=6, **link)["bs.eta"], expected, rtol=1e-5)


@pytest.mark.covers("eta_loss")
def test_each_user_misses_eta_on_its_own_with_the_given_chance(tapped):
    run = tapped(eta_loss=0.3, **MANY_BLOCKS | {"uses": 4000})
    missed = run.of_users("eta") == 0
    assert_array_equal(run.of_users("eta"), run["bs.eta"][:, None] * ~missed)
    together = missed.T.astype(float) @ missed / len(missed)
    assert_allclose(together, np.where(np.eye(3), 0.3, 0.3**2), atol=0.025)

"""The settings of the fading, and of a file of channels, reach their blocks."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import j0

from support import noise

QUICK = {"scheme": "perfect-cancellation"}


def coloured(correlation, size):
    distance = abs(np.subtract.outer(range(size), range(size)))
    return np.linalg.cholesky(correlation**distance)


@pytest.mark.covers("channel")
def test_rayleigh_entries_are_independent_complex_gaussians(tapped):
    entries = tapped(channel="rayleigh", coherence=1, uses=1000, **QUICK)["air.channel"]
    entries = entries.reshape(-1, 20)
    assert_allclose(entries.T @ entries.conj() / len(entries), np.eye(20), atol=0.08)
    assert np.mean(abs(entries) ** 4) == pytest.approx(2, rel=0.05)


@pytest.mark.covers("channel", "k_factor")
@pytest.mark.parametrize(("k_factor", "ratio"), [(None, 10**0.6), (-3, 10**-0.3), (10, 10)])
def test_the_direct_path_is_k_times_as_strong_as_the_scattered(tapped, k_factor, ratio):
    scattered = tapped()["air.channel"] / np.sqrt(1 + ratio)
    direct = tapped(channel="rician", k_factor=k_factor)["air.channel"] - scattered
    assert_allclose(abs(direct) ** 2, ratio / (1 + ratio), rtol=1e-4)


@pytest.mark.covers("rx_correlation", "tx_correlation")
@pytest.mark.parametrize(("rx", "tx"), [(0.7, 0), (0, 0.7), (0.3, 0.8)])
def test_each_correlation_colours_its_own_side(tapped, rx, tx):
    expected = coloured(rx, 5) @ tapped()["air.channel"] @ coloured(tx, 4).T
    run = tapped(rx_correlation=rx, tx_correlation=tx)
    assert_allclose(run["air.channel"], expected, atol=1e-5)


@pytest.mark.covers("path_loss")
@pytest.mark.parametrize("channel", ["rayleigh", "rician"])
@pytest.mark.parametrize(("loss", "gains"), [(20, [0.1] * 3), ([0, 40, -20], [1, 0.01, 10])])
def test_path_loss_weakens_each_users_whole_channel(tapped, channel, loss, gains):
    expected = tapped(channel=channel)["air.channel"] * np.reshape(gains, (3, 1, 1))
    assert_allclose(tapped(channel=channel, path_loss=loss)["air.channel"], expected, rtol=1e-5)


@pytest.mark.covers("doppler", "symbol_rate")
@pytest.mark.parametrize(
    ("settings", "cycles", "scattered"),
    [
        ({"doppler": 5e4}, 0.05, 1),
        ({"doppler": 200, "symbol_rate": 2000, "batch": 7}, 0.1, 1),
        ({"doppler": 5e4, "channel": "rician", "k_factor": 3}, 0.05, 1 / (1 + 10**0.3)),
        ({"doppler": 5e4, "path_loss": 10}, 0.05, 0.1),
    ],
)
def test_the_scattered_channel_ages_by_clarkes_law(tapped, settings, cycles, scattered):
    """E|h(t) − h(0)|² = 2 (1 − J₀(2π f t)), and a user that sends only data has a power of 1."""
    sizes = {"users": 1, "antennas": 200, "coherence": 20, "uses": 400, "iterations": 1}
    run = tapped(compute_ratio=0, **sizes, **settings)
    fresh = np.einsum("tunm,tum->tn", run.at_each_use("air.channel"), run.of_users("signal"))
    change = (abs(run["air.total"] - fresh) ** 2).reshape(-1, 20, 200).mean(axis=(0, 2))
    expected = 2 * scattered * (1 - j0(2 * np.pi * cycles * np.arange(20)))
    assert_allclose(change, expected, rtol=0.06, atol=1e-9)


@pytest.mark.covers("doppler", "rx_correlation", "tx_correlation", "path_loss")
def test_what_a_channel_ages_into_has_its_correlation_and_losses(tapped):
    plain = tapped(doppler=5e4)["air.modes"]
    run = tapped(doppler=5e4, rx_correlation=0.3, tx_correlation=0.8, path_loss=[0, 20, 40])
    expected = coloured(0.3, 5) @ plain @ coloured(0.8, 4).T * [[[1]], [[0.1]], [[0.01]]]
    assert_allclose(run["air.modes"], expected, atol=1e-5)


@pytest.mark.covers("channel", "variable", "axes")
@pytest.mark.parametrize(
    ("variable", "axes", "order"),
    [("near", "block,user,rx,tx", (0, 1, 2, 3)), ("far", "tx,block,rx,user", (1, 3, 2, 0))],
)
def test_the_named_array_of_a_file_is_read_along_its_axes(tapped, tmp_path, variable, axes, order):
    arrays = dict(zip(("near", "far"), noise(2, 4, 4, 4, 4), strict=True))
    np.savez(tmp_path / "h.npz", **arrays)
    reading = {"variable": variable, "axes": axes, "normalize": "none"}
    run = tapped(channel=tmp_path / "h.npz", users=3, antennas=2, user_antennas=3, **reading)
    assert_allclose(run["air.channel"], arrays[variable].transpose(order)[:, :3, :2, :3])


@pytest.mark.covers("normalize")
@pytest.mark.parametrize(
    ("normalize", "divisor"), [("none", 1), ("global", np.sqrt(14 / 3)), ("per-user", [1, 2, 3])]
)
def test_a_files_power_is_scaled_as_asked(tapped, tmp_path, normalize, divisor):
    channel = np.exp(1j * np.angle(noise(4, 3, 5, 4))) * [[[1]], [[2]], [[3]]]
    np.save(tmp_path / "h.npy", channel)
    run = tapped(channel=tmp_path / "h.npy", axes="block,user,rx,tx", normalize=normalize)
    assert_allclose(run["air.channel"], channel / np.reshape(divisor, (-1, 1, 1)), rtol=1e-5)

"""Impulse responses and frequency responses in files, as the channel of a waveform."""

import numpy as np
import pytest

from idlewave.blocks import InputError
from idlewave.flowgraphs import Scenario, uplink

from support import measured, noise

BINS = np.r_[-24:0, 1:25]
SIONNA = "block,block,rx,user,tx,path,block"


def channel_of(path, slots, **settings):
    """(slots, K, U, N, M), as the air applies it."""
    given = {"normalize": "none", "coherence": 1, "uses": 48 * slots, "ebn0": 100} | settings
    graph = uplink(Scenario(waveform="ofdm", channel=path, **given))
    truth, measured = graph.tap("air.channel"), graph.tap("bs.csi")
    graph.run(in_process=True)
    assert np.var(measured.array - truth.array) < 1e-3 * np.var(truth.array)
    return truth.array.reshape(slots, 48, *truth.array.shape[1:])


def impulse_responses(shared=True):
    """Sionna's: batch, receiver, its antennas, transmitter, its antennas, path and time step."""
    a = noise(3, 1, 5, 2, 4, 6, 2) / 6**0.5
    tau = np.random.default_rng(2).uniform(0, 350e-9, (3, 1, 2, 6) if shared else a.shape[:-1])
    each = tau[:, :, None, :, None] if shared else tau
    turns = np.exp(-2j * np.pi * each[..., None] * BINS * 312.5e3)
    response = np.einsum("brnumpt,brnumpk->btkunm", a, np.broadcast_to(turns, (*a.shape[:-1], 48)))
    return a, tau, response.reshape(6, 48, 2, 5, 4)


@pytest.mark.parametrize("sync", ["none", "beacon"])
@pytest.mark.parametrize("shared", [True, False])
def test_sionnas_paths_drive_the_taps_a_slot_for_each_block(tmp_path, shared, sync):
    a, tau, expected = impulse_responses(shared)
    if sync == "beacon":  # Users would move to the mean delay, so that is 0 here.
        tau, expected = 0 * tau, a.sum(axis=5).transpose(0, 5, 1, 3, 2, 4).reshape(6, 1, 2, 5, 4)
    np.savez(tmp_path / "cir.npz", a=a, tau=tau)
    found = channel_of(tmp_path / "cir.npz", 6, variable="a", axes=SIONNA, sync=sync)
    assert np.var(found - expected) < 3e-4


def test_the_ray_tracers_unused_paths_and_missing_batch_axis_do_no_harm(tmp_path):
    a, tau, expected = impulse_responses()
    a = np.pad(a[0], [(0, 0)] * 4 + [(0, 1), (0, 0)])
    tau = np.pad(tau[0], [(0, 0), (0, 0), (0, 1)], constant_values=-1)
    np.savez(tmp_path / "cir.npz", a=np.stack([a.real, a.imag]), tau=tau)
    axes = "reim," + SIONNA.removeprefix("block,")
    assert (
        np.var(channel_of(tmp_path / "cir.npz", 2, variable="a", axes=axes) - expected[:2]) < 3e-4
    )


@pytest.mark.parametrize(
    ("delays", "message"),
    [({}, r"called tau beside it, of the shape .*\(3, 1, 2, 6\)"), ({"tau": 1e9}, "in seconds\\?")],
)
def test_paths_need_delays_in_seconds(tmp_path, delays, message):
    a, tau, _ = impulse_responses()
    np.savez(tmp_path / "cir.npz", a=a, **{name: unit * tau for name, unit in delays.items()})
    with pytest.raises(InputError, match=message):
        channel_of(tmp_path / "cir.npz", 1, variable="a", axes=SIONNA)


def test_a_recorded_path_beyond_the_prefix_gets_a_warning(tmp_path, caplog):
    a, tau, _ = impulse_responses()
    np.savez(tmp_path / "cir.npz", a=a, tau=tau * 1e-6 / tau.max())
    uplink(Scenario(waveform="ofdm", channel=tmp_path / "cir.npz", variable="a", axes=SIONNA))
    assert "to 20 samples late" in caplog.text


def test_a_common_delay_and_a_negative_one_are_named(tmp_path, caplog):
    a, tau, _ = impulse_responses()
    tau = 2e-6 + tau * 2e-7 / tau.max()
    tau[0] *= -1
    np.savez(tmp_path / "cir.npz", a=a, tau=tau)
    uplink(Scenario(waveform="ofdm", channel=tmp_path / "cir.npz", variable="a", axes=SIONNA))
    assert "have a negative delay" in caplog.text
    assert "from 40" in caplog.text
    assert "taking the common delay off" in caplog.text


def test_a_frequency_response_drives_the_taps_across_its_gaps_and_a_late_start(tmp_path, caplog):
    gains, bins = noise(4, 3, 5, 4), np.arange(-64, 64)
    delays = np.array([0, 0.8, 2.3]) + np.array([0, 25, -17, 3])[:, None]
    response = np.einsum(
        "bpnm,bpk->bknm", gains, np.exp(-2j * np.pi * delays[..., None] * bins / 64)
    )
    stored = response.copy()
    stored[:, [0, 1, 53, 64, 75]], stored[3] = np.nan, np.nan
    np.save(tmp_path / "h.npy", stored)
    found = channel_of(tmp_path / "h.npy", 3, axes="block,subcarrier,rx,tx")[:, :, 0]
    ratio = (found * response[:3, 64 + BINS].conj()).sum(axis=(2, 3))
    np.testing.assert_allclose(abs(found), abs(response[:3, 64 + BINS]), atol=0.06)
    # Nothing but a delay tells the two apart, so the phase between them is a straight line.
    for phase in np.unwrap(np.angle(ratio)):
        line = np.polyval(np.polyfit(BINS[:24], phase[:24], 1), BINS[:24])
        np.testing.assert_allclose(phase[:24], line, atol=0.02)
    assert "middle 48 of the file's 128 subcarriers" in caplog.text
    assert "Skipped 1 of 4" in caplog.text


def test_the_mean_power_in_the_band_is_scaled_to_1(tmp_path):
    a, tau, _ = impulse_responses()
    np.savez(tmp_path / "cir.npz", a=1e-5 * a, tau=tau)
    found = channel_of(tmp_path / "cir.npz", 6, variable="a", axes=SIONNA, normalize="per-user")
    np.testing.assert_allclose(np.mean(abs(found) ** 2, axis=(0, 1, 3, 4)), 1, rtol=1e-4)


def test_too_few_subcarriers_are_refused_and_no_such_axis_is_a_flat_channel(tmp_path, caplog):
    h = noise(2, 30, 5, 4)
    np.save(tmp_path / "h.npy", h)
    with pytest.raises(InputError, match="use --subcarriers 28"):
        channel_of(tmp_path / "h.npy", 1, axes="block,subcarrier,rx,tx")
    found = channel_of(tmp_path / "h.npy", 2, axes="block,block,rx,tx")
    np.testing.assert_allclose(found[:, :, 0], np.repeat(h[0, :2, None], 48, axis=1), atol=1e-3)
    assert "no path or subcarrier axis" in caplog.text


def test_without_a_waveform_subcarriers_are_blocks(tmp_path):
    np.save(tmp_path / "h.npy", noise(2, 3, 5, 4))
    named, plain = (
        uplink(Scenario(channel=tmp_path / "h.npy", axes=f"block,{axis},rx,tx", uses=60))
        for axis in ("subcarrier", "block")
    )
    assert named.run(in_process=True).digest == plain.run(in_process=True).digest


def test_the_ubilocate_file_gives_what_its_middle_subcarriers_give_as_flat_blocks(tmp_path):
    from scipy.io import loadmat

    path = measured("ubilocate_csi_data.mat")
    np.save(tmp_path / "middle.npy", loadmat(path)["csi_data"][:, 128 + BINS])
    common = {"axes": "block,subcarrier,rx,tx", "ebn0": 10, "csi": "perfect", "coherence": 50}
    flat = uplink(Scenario(channel=tmp_path / "middle.npy", uses=440 * 50, **common))
    wide = uplink(Scenario(channel=path, waveform="ofdm", uses=480 * 50, **common))
    flat, wide = flat.run(in_process=True), wide.run(in_process=True)
    assert (wide.ber, wide.nmse) == pytest.approx((flat.ber, flat.nmse), rel=0.1)

"""One array of channels, saved in every way that people save them."""

import io
import shlex

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from idlewave.blocks import InputError, phy
from idlewave.emulator import Recording
from idlewave.emulator.recorded import layout
from idlewave.flowgraphs import Scenario, uplink

from support import cli, cli_json, refusal

H = phy.complex_normal(np.random.default_rng(0), (9, 2, 6, 4)).astype(complex)
AXES = "block,user,rx,tx"
FLAT = "block,user=2,rx=6,tx=4"
PARTS = np.stack([H.real, H.imag], axis=-1)


def compound(array, real, imaginary):
    return np.ascontiguousarray(array).view([(real, float), (imaginary, float)])


def cells(array):
    grid = np.empty(array.shape[:2], object)
    for index in np.ndindex(grid.shape):
        grid[index] = array[index]
    return grid


def npy(array):
    def save(path):
        with path.open("wb") as file:
            np.save(file, array)

    return save


def npz(**arrays):
    def save(path):
        with path.open("wb") as file:
            np.savez_compressed(file, **arrays)

    return save


def hdf5(header=b"", **arrays):
    def save(path):
        with h5py.File(path, "w", userblock_size=512 if header else 0) as file:
            for name, array in arrays.items():
                file.create_dataset(name.replace("__", "/"), data=array, compression="gzip")
        with path.open("r+b") as file:
            file.write(header)

    return save


WAYS = {
    "npy": (npy(H), {}),
    "npy, Fortran order": (npy(np.asfortranarray(H)), {}),
    "npy, big-endian singles": (npy(H.astype(">c8")), {}),
    "npy, blocks last": (npy(H.transpose(2, 3, 1, 0).copy()), {"axes": "rx,tx,user,block"}),
    "npy, reim": (npy(PARTS), {"axes": AXES + ",reim"}),
    "npy, complex with a last axis of 2": (npy(np.moveaxis(H, 1, 3)), {"axes": "block,rx,tx,user"}),
    "npy, no user axis": (npy(H.swapaxes(1, 2).reshape(3, 3, 6, 8)), {"axes": "block,block,rx,tx"}),
    "npz, seven axes": (
        npz(h=H.swapaxes(1, 2)[:, None, :, :, :, None, None], f=np.ones(3)),
        {"axes": "block,rx,user,tx"},
    ),
    "mat v5": (
        lambda path: savemat(path, {"H": H, "note": "text", "fc": 2.4e9}, appendmat=False),
        {},
    ),
    "mat v7, in a struct": (
        lambda path: savemat(path, {"s": {"H": H}}, appendmat=False, do_compression=True),
        {"variable": "s.H"},
    ),
    "mat v7.3": (
        hdf5(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM", H=compound(H.T, "real", "imag")),
        {},
    ),
    "mat v5, cells": (
        lambda path: savemat(path, {"c": cells(H)}, appendmat=False),
        {},
    ),
    "mat v4, flat": (
        lambda path: savemat(path, {"H": H.reshape(9, -1)}, appendmat=False, format="4"),
        {"axes": "block,user=2,rx=6,tx=4"},
    ),
    "csv": (lambda path: np.savetxt(path, H.reshape(-1, 4), delimiter=","), {"axes": FLAT}),
    "csv, parts in columns": (
        lambda path: np.savetxt(path, PARTS.reshape(9, -1)),
        {"axes": FLAT + ",reim=2"},
    ),
    "raw": (H.astype("<c8").tofile, {"axes": FLAT}),
    "raw, blocks last": (
        H.astype("<c8").transpose(2, 3, 1, 0).tofile,
        {"axes": "rx=6,tx=4,user=2,block"},
    ),
    "hdf5": (hdf5(run__csi=H), {"variable": "/run/csi"}),
    "hdf5, I and Q": (hdf5(H=compound(H, "I", "Q")), {}),
    "hdf5, compound": (hdf5(H=compound(H, "Re", "Im")), {}),
    "hdf5, two datasets": (hdf5(H_r=H.real, H_i=H.imag), {"variable": "H_r,H_i"}),
}


def digest(path, **settings):
    scenario = Scenario(**{"axes": AXES, **settings}, channel=path, uses=90, normalize="none")
    return uplink(scenario).run(in_process=True).digest


@pytest.mark.parametrize("way", WAYS)
def test_every_container_gives_one_digest_whatever_its_suffix(way, tmp_path, monkeypatch):
    save, settings = WAYS[way]
    np.save(tmp_path / "plain.npy", H)
    expected = digest(tmp_path / "plain.npy")
    save(tmp_path / "misnamed.mat")
    assert digest(tmp_path / "misnamed.mat", **settings) == expected
    monkeypatch.setattr(layout, "_SLAB_VALUES", 100)
    assert digest(tmp_path / "misnamed.mat", **settings) == expected


@pytest.mark.parametrize(
    "save",
    [
        hdf5(H_r=H.real, H_i=H.imag),
        npz(**{f"trace-{i}": H[i, 0].T for i in range(3)}),
        npy(PARTS[..., :3, :]),
    ],
)
@pytest.mark.slow
def test_a_refusal_shows_the_shapes_and_a_command_that_works(save, tmp_path):
    save(tmp_path / "my channels")
    message = refusal("run", "--channel", tmp_path / "my channels")
    assert ", 6" in message
    command = shlex.split(message[message.index("idlewave run") :])
    assert cli_json(*command[1:], "--uses", 10, "--in-process")["uses"] == 10


def test_each_normalisation_gives_its_factor_on_a_weak_unequal_file(tmp_path):
    np.save(tmp_path / "h.npy", weak := H * np.array([1e-5, 1e-6])[:, None, None])
    power = np.mean(abs(weak) ** 2, axis=(0, 2, 3))
    for name, reference in {"global": power.mean(), "per-user": power, "none": 1}.items():
        scenario = Scenario(channel=tmp_path / "h.npy", axes=AXES, normalize=name, uses=90)
        report = uplink(scenario).run(in_process=True)
        np.testing.assert_allclose(report.recording["scale"], reference**-0.5)
        assert np.isfinite(report.nmse)


@pytest.mark.parametrize("normalize", ["global", "per-user"])
def test_a_blocked_user_is_announced_and_harms_nobody(normalize, tmp_path, caplog):
    np.save(tmp_path / "h.npy", H * np.array([0, 1])[:, None, None])
    scenario = Scenario(
        channel=tmp_path / "h.npy", axes=AXES, normalize=normalize, uses=90, ebn0=30
    )
    report = uplink(scenario).run(in_process=True)
    assert "User 0 has an all-zero channel in 9 of 9 blocks" in caplog.text
    assert report.eta_mean > 0.1
    assert (report.ber, report.nmse) == pytest.approx((0.25, 0.5), abs=0.15)


def claim(shape):
    file = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        file, {"descr": "<c16", "fortran_order": False, "shape": shape}
    )
    return file.getvalue() + bytes(64)


def hollow(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("H", (10**12, 2, 6, 4), complex, chunks=(1, 2, 6, 4))


@pytest.mark.parametrize(
    ("save", "message"),
    [
        (lambda path: path.write_bytes(b""), "is empty"),
        (lambda path: path.write_text("Notes on\nthe campaign\n"), "is not .npy"),
        (lambda path: path.write_bytes(claim((10**12, 2, 6, 4))), "header claims"),
        (hollow, "claims 768,000,000,000,000 bytes"),
        (npy(np.array([{"H": 1}])), "pickled objects, which are never loaded"),
        (npy(H * np.nan), "no usable fading block"),
        (npy(H[:0]), "is empty"),
        (lambda path: path.mkdir(), "Is a directory"),
    ],
)
def test_a_file_that_is_no_channel_is_refused(save, message, tmp_path):
    save(tmp_path / "h")
    with pytest.raises(InputError, match=message):
        Recording(tmp_path / "h", axes=AXES)


@pytest.mark.parametrize("way", ["npy", "npz, seven axes", "mat v5", "mat v7.3", "hdf5"])
def test_a_truncated_file_is_refused(way, tmp_path):
    save, settings = WAYS[way]
    save(path := tmp_path / "h")
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(InputError, match="damaged or cut short"):
        Recording(path, **{"axes": AXES, **settings})


def test_inspect_tells_power_bad_blocks_conditioning_and_the_command(tmp_path):
    h = np.tile(np.diag([4, 1, 1, 1]).astype(complex), (5, 1, 1))
    h[0, 0, 0], h[1, 3, 3] = np.nan, 0
    np.savez(tmp_path / "h.npz", H=h, frequency=np.ones(5))
    text = cli("inspect", "h.npz", "--plot", "h.png", cwd=tmp_path).stdout
    for fact in (
        "frequency  (5,)",
        "4 usable, 1 bad",
        f"user0: {75 / 64:.4g}",
        "median 4,",
        "singular in 1 of 4",
    ):
        assert fact in text
    assert "idlewave run --channel h.npz --axes block,rx,tx\n" in text
    assert (tmp_path / "h.png").stat().st_size

"""Files of MATLAB and Octave. Those in octave/ were written by Octave, with octave/make.m."""

import warnings
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io

from idlewave.blocks import InputError
from idlewave.blocks.io.readers.opening import open_variables
from idlewave.emulator import Recording

from files import OCTAVE, load, mat_element, mat_matrix

b, u, r, t = np.indices((5, 2, 3, 4))
H = 10 * b + u + 1j * (10 * r + t + 1)
M = H[1, 0]
RAGGED = np.stack([H[0, 0], np.where(t[0, 0] < 2, M, np.nan), np.full((3, 4), np.nan)])
ARRAYS = {"H": H, "M": M, "trace.csi": H[:2, 0], "ragged": RAGGED, "ragged{2}": M[:, :2]}
CELLS = {
    "grid": H,
    "grid{:}": H,
    "grid{7}": H[1, 1],
    "grid{4, 2}": H[3, 1],
    "packets.csi": H[:, 0],
    "packets(:).csi": H[:, 0],
    "packets(3).csi": H[2, 0],
}
OTHERS = {"counts": M.real, "diagonal": 2j * np.eye(2), "gaps": [[np.nan, np.inf], [np.nan, 1]]}
FILES = {
    "v4.mat": {"M": M},
    "v6.mat": ARRAYS | CELLS | OTHERS,
    "v7.mat": ARRAYS | CELLS | OTHERS | {"lab.H": M, "trace{2}.csi": M},
    "text.txt": ARRAYS | CELLS | OTHERS | {"lab.H": M, "after_function{2}": M},
    "hdf5.h5": ARRAYS | {"lab.H": M},
    "cells.h5": CELLS,
    "M.csv": {"array": M},
}


@pytest.mark.parametrize("file", FILES)
def test_each_of_octaves_formats_gives_the_arrays_as_octave_shows_them(file):
    for name, expected in FILES[file].items():
        np.testing.assert_array_equal(load(OCTAVE / file, name), expected, err_msg=name)
    assert not {"decoy", "gain", "nothing"} & open_variables(OCTAVE / file).keys()


def test_octaves_dataset_is_still_reached_by_its_hdf5_path_with_a_warning():
    recording = Recording(OCTAVE / "hdf5.h5", variable="H/value", axes="tx,rx,user,block")
    assert recording.shape == (2, 3, 4)
    assert "axes in reverse" in recording.warnings[0]


def test_equal_cells_are_listed_once_and_unequal_ones_also_by_example():
    names = [name for name in open_variables(OCTAVE / "v7.mat") if name.startswith(("grid", "rag"))]
    assert names == ["grid", "ragged", "ragged{1}", "ragged{2}"]


@pytest.mark.parametrize(("user_antennas", "blocks"), [(4, 1), (2, 2)])
def test_smaller_cells_are_skipped_and_announced(user_antennas, blocks):
    recording = Recording(
        OCTAVE / "v7.mat",
        variable="ragged",
        axes="block,rx,tx",
        users=1,
        user_antennas=user_antennas,
    )
    assert (recording.blocks, recording.skipped) == (blocks, 3 - blocks)
    assert "2 of 3 cells are smaller than (3, 4)" in recording.warnings[0]


def test_a_plain_array_needs_no_name_beside_cells(tmp_path):
    scipy.io.savemat(tmp_path / "h.mat", {"H": M, "c": np.array([M, None], object)[:1]})
    assert list(open_variables(tmp_path / "h.mat")) == ["H", "c"]
    assert Recording(tmp_path / "h.mat", axes="rx,tx").variable == "H"
    np.testing.assert_array_equal(load(tmp_path / "h.mat"), M)


def test_a_comma_between_indices_does_not_part_two_names():
    assert Recording(OCTAVE / "v7.mat", variable="grid{4,2}", axes="rx,tx").shape == (1, 3, 4)


@pytest.mark.parametrize("name", ["grid{0}", "grid{11}", "grid{1,3}", "grid{1,1,1}", "grid{x}"])
def test_an_index_outside_the_cells_is_told_their_size(name):
    with pytest.raises(InputError, match="5 × 2 cells, and indices count from 1"):
        load(OCTAVE / "v7.mat", name)


def test_the_cells_and_struct_arrays_of_v73_are_followed(tmp_path):
    with h5py.File(path := tmp_path / "h.mat", "w", userblock_size=512) as file:
        links = np.empty((2, 5), h5py.ref_dtype)
        for user, block in np.ndindex(links.shape):
            parts = H[block, user].T.copy().view([("real", float), ("imag", float)])
            links[user, block] = file.create_dataset(f"#refs#/{user}{block}", data=parts).ref
        file.create_dataset("grid", data=links).attrs["MATLAB_class"] = np.bytes_("cell")
        file.create_dataset("packets/csi", data=links[:1].T)
        file["packets"].attrs["MATLAB_class"] = np.bytes_("struct")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert list(open_variables(path)) == ["grid", "packets.csi"]
    for name, expected in CELLS.items():
        np.testing.assert_array_equal(load(path, name), expected, err_msg=name)


def test_matlabs_strings_beside_the_channel_raise_no_warning(tmp_path):
    scipy.io.savemat(path := tmp_path / "h.mat", {"H": H})
    for name in (b"place", b"date"):
        texts = b"".join(mat_element(1, text) for text in (name, b"MCOS", b"string"))
        handle = mat_matrix(13, (1, 1), b"", mat_element(6, bytes(4)))
        string = mat_element(14, mat_element(6, bytes([17, *bytes(7)])) + texts + handle)
        path.write_bytes(path.read_bytes() + string)
    path.write_bytes(path.read_bytes() + mat_matrix(9, (1, 8), b"", mat_element(2, bytes(8))))
    with warnings.catch_warnings(action="error"):
        np.testing.assert_array_equal(load(path), H)


def test_the_files_that_matlab_wrote_for_scipy_read_as_in_scipy():
    paths = sorted(Path(scipy.io.__file__).parent.glob("matlab/tests/data/test*_[4-7].*.mat"))
    if not paths:
        pytest.skip("this SciPy comes without its tests")
    compared = 0
    for path in (path for path in paths if "hdf5" not in path.name):
        for name, expected in scipy.io.loadmat(path).items():
            if isinstance(expected, np.ndarray) and expected.dtype.kind in "iufc":
                np.testing.assert_array_equal(load(path, name), expected, err_msg=path.name)
                compared += 1
    assert compared > 20

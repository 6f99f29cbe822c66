"""Small files that ask for much, and whole ones that do not fit in memory."""

import struct
import zlib

import h5py
import numpy as np
import pytest

from idlewave.blocks import InputError

from files import MAT_HEADER, load, mat_element, mat_matrix
from support import refusal

MANY = (1 << 15, 1 << 15)
FIELD = mat_element(5, struct.pack("<i", 8)) + mat_element(1, b"field\0\0\0")


def compressed(matrix):
    data = zlib.compress(matrix)
    return struct.pack("<2I", 15, len(data)) + data


def nested(depth):
    matrix = mat_element(14, b"")
    for _ in range(depth):
        matrix = mat_matrix(1, (1, 1), b"c", matrix)
    return matrix


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (MAT_HEADER + mat_matrix(1, MANY, b"c"), "1,073,741,824 cells, and the limit is 1,048,576"),
        (MAT_HEADER + mat_matrix(2, MANY, b"s", FIELD), "1,073,741,824 cells"),
        (
            MAT_HEADER + compressed(mat_matrix(2, (1, 1), b"s", FIELD + mat_matrix(1, MANY, b""))),
            "1,073,741,824 cells",
        ),
        (MAT_HEADER + mat_matrix(1, (1000, 1000), b"c"), "holds less than it declares"),
        (MAT_HEADER + mat_matrix(6, MANY, b"H", mat_element(9, bytes(8))), "more than the file"),
        (MAT_HEADER + nested(2000), "nested too deeply"),
        (struct.pack("<5i", 0, *MANY, 0, 2) + b"H\0" + bytes(8), "damaged or cut short"),
        (b"# name: c\n# type: cell\n# rows: 32768\n# columns: 32768\n", "1,073,741,824 cells"),
        (b"# name: H\n# type: matrix\n# rows: 32768\n# columns: 32768\n1\n", "has 1 numbers"),
    ],
    ids=range(9),
)
def test_a_header_that_declares_too_much_is_refused(content, message, tmp_path):
    (tmp_path / "h").write_bytes(content)
    with pytest.raises(InputError, match=message):
        load(tmp_path / "h")


def test_a_v73_cell_that_holds_itself_is_refused(tmp_path):
    with h5py.File(tmp_path / "h", "w", userblock_size=512) as file:
        cell = file.create_dataset("c", (2, 1), h5py.ref_dtype)
        cell[0, 0] = cell[1, 0] = cell.ref
    with (tmp_path / "h").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    with pytest.raises(InputError, match=r"nested too deeply|more cells than it has room for"):
        load(tmp_path / "h")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"chunks": (1 << 24, 6, 4), "compression": "gzip"}, "chunks of 3,072 MiB, and the limit"),
        ({"chunks": (1 << 24, 6, 4)}, "chunks of 3,072 MiB"),
        ({"compression": 32123, "allow_unknown_filter": True}, "filter 32123, which is not"),
    ],
)
def test_hdf5_chunks_that_cannot_be_read_are_refused(options, message, tmp_path):
    with h5py.File(tmp_path / "h", "w") as file:
        file.create_dataset("H", (5, 6, 4), "c8", maxshape=(None, 6, 4), **options)
    with pytest.raises(InputError, match=message):
        load(tmp_path / "h")


def test_a_whole_file_that_does_not_fit_in_memory_is_not_called_damaged(tmp_path):
    resource = pytest.importorskip("resource")
    shape, size = (1 << 23, 8, 4), 1 << 31
    head = mat_matrix(6, shape, b"H")[8:] + struct.pack("<2I", 9, size)
    with (tmp_path / "h").open("wb") as file:
        file.write(MAT_HEADER + struct.pack("<2I", 14, len(head) + size) + head)
        file.truncate(file.tell() + size)
    message = refusal(
        *("run", "--channel", tmp_path / "h", "--axes", "block,rx,tx"),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (size, size)),
    )
    assert "too large for the memory" in message


def test_a_message_about_many_long_names_fits_a_screen(tmp_path):
    np.savez(tmp_path / "h.npz", **{f"{i}{'x' * 999}": np.ones((2, 2)) for i in range(99)})
    with pytest.raises(InputError, match="and 83 more") as error:
        load(tmp_path / "h.npz", "y" * 60_000)
    assert len(str(error.value)) < 80 * 24

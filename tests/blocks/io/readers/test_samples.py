"""Raw complex64 and SigMF."""

import json
import tarfile

import numpy as np
import pytest

from idlewave import blocks
from idlewave.blocks import InputError

from files import load
from support import noise

SAMPLES = noise(12, 2).astype("<c8")


def record(stem, data, datatype="cf32_le", annotations=0, header=b""):
    metadata = {
        "annotations": [{"core:sample_start": 0, "core:label": "x" * 99}] * annotations,
        "captures": [{"core:sample_start": 0, "core:header_bytes": len(header)}],
        "global": {"core:datatype": datatype, "core:num_channels": 2, "core:version": "1.0.0"},
    }
    stem.with_suffix(".sigmf-meta").write_text(json.dumps(metadata))
    stem.with_suffix(".sigmf-data").write_bytes(header + data.tobytes())


def archive(folder):
    parts = list(folder.iterdir())
    with tarfile.open(folder / "all.sigmf", "w") as file:
        for part in parts:
            file.add(part, f"{part.stem}/{part.name}")
            part.unlink()
    return folder / "all.sigmf"


@pytest.mark.parametrize("suffix", [".sigmf", ".sigmf-meta", ".sigmf-data"])
def test_a_recording_with_long_annotations_first_opens_by_any_of_its_names(suffix, tmp_path):
    record(tmp_path / "a", SAMPLES, annotations=5000, header=b"a header of 24 bytes....")
    np.testing.assert_array_equal(load(tmp_path / f"a{suffix}"), SAMPLES)


def test_an_archive_is_read_in_place_with_its_integers_scaled_to_one(tmp_path):
    record(tmp_path / "a", np.array([16384, -32768, 0, 8192], "<i2"), "ci16_le")
    np.testing.assert_array_equal(load(archive(tmp_path), "samples"), [[0.5 - 1j, 0.25j]])


def test_the_recordings_of_an_archive_have_their_names(tmp_path):
    record(tmp_path / "a", SAMPLES)
    record(tmp_path / "b", 2 * SAMPLES[:5])
    np.testing.assert_array_equal(load(archive(tmp_path), "b/b"), 2 * SAMPLES[:5])


def test_metadata_without_its_data_names_the_missing_file(tmp_path):
    record(tmp_path / "a", SAMPLES)
    (tmp_path / "a.sigmf-data").unlink()
    with pytest.raises(InputError, match=r"a\.sigmf-data is not beside it"):
        load(tmp_path / "a.sigmf-meta")


@pytest.mark.parametrize("shape", [(), (2,), (3, 2)])
def test_a_file_source_cuts_raw_samples_into_items_of_the_stated_shape(shape, tmp_path):
    SAMPLES.tofile(tmp_path / "iq")
    graph = blocks.Flowgraph()
    graph.add(blocks.FileSource(tmp_path / "iq", shape=shape), "file", out="items")
    tap = graph.tap("items")
    graph.run(in_process=True)
    np.testing.assert_array_equal(tap.array, SAMPLES.reshape(-1, *shape))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "24 samples of raw complex64, and shape is None"),
        ({"shape": (5,)}, "must divide them"),
        ({"shape": (), "dtype": "float32"}, "read as complex64, not as float32"),
    ],
)
def test_a_file_source_never_guesses_at_raw_samples(options, message, tmp_path):
    SAMPLES.tofile(tmp_path / "iq")
    with pytest.raises(InputError, match=message):
        blocks.FileSource(tmp_path / "iq", **options)


@pytest.mark.parametrize("dtype", ["<f8", ">f4", "<i2", "<i4", "i1"])
def test_raw_numbers_of_another_type_are_not_taken_for_complex64(dtype, tmp_path):
    (30.1 * np.random.default_rng(0).normal(size=400)).astype(dtype).tofile(tmp_path / "iq")
    with pytest.raises(InputError, match=r"is not \.npy"):
        load(tmp_path / "iq")

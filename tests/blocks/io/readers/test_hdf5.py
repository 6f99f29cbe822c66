"""Files that this process also has open in h5py, as a notebook does."""

import h5py
import pytest

from idlewave import flowgraphs
from idlewave.blocks import InputError
from idlewave.emulator import Recording

from support import noise, small


@pytest.mark.parametrize("locking", [None, False, True, "best-effort"])
@pytest.mark.parametrize("mode", ["r", "r+"])
def test_a_file_that_is_open_is_read_and_stays_open(mode, locking, tmp_path):
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file["H"] = noise(5, 6, 4)
    with h5py.File(tmp_path / "h.h5", mode, locking=locking) as file:
        assert Recording(tmp_path / "h.h5", axes="block,rx,tx").blocks == 5
        assert file["H"][()].shape == (5, 6, 4)


def test_a_run_in_many_processes_sees_what_was_just_written(tmp_path):
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file.create_dataset("H", data=noise(5, 10, 12), chunks=True)
        graph = small(channel=tmp_path / "h.h5", axes="block,rx,tx")
        assert graph.run().recording["blocks"] == 5


def test_a_capture_that_is_open_replays(tmp_path):
    graph = small()
    graph.record(tmp_path / "run.h5")
    digest = graph.run(in_process=True).digest
    with h5py.File(tmp_path / "run.h5"):
        assert flowgraphs.replay(tmp_path / "run.h5").run(in_process=True).digest == digest


def test_a_file_can_be_changed_while_its_refusal_is_still_held(tmp_path):
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file["H"] = noise(5, 6, 4)
    with pytest.raises(InputError) as refusal:
        Recording(tmp_path / "h.h5")
    with h5py.File(tmp_path / "h.h5", "r+") as file:
        assert str(file["H"].shape) in str(refusal.value)

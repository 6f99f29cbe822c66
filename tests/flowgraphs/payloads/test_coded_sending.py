"""Files over a coded link, and captures of one."""

from pathlib import Path

import h5py
import numpy as np
import pytest

from idlewave import blocks
from idlewave.blocks import InputError
from idlewave.flowgraphs import Scenario, replay, uplink

from support import cli, small

RUN = {"in_process": True, "threads": 1, "live": False}
LINK = {"users": 2, "antennas": 8, "iterations": 5, "code": "ldpc"}


@pytest.fixture
def photo(tmp_path):
    path = tmp_path / "photo"
    path.write_bytes(np.random.default_rng(0).bytes(700))  # Three packets, in seven codewords.
    return path


def sending(photo, **settings):
    graph = uplink(Scenario(**LINK | {"send": [photo]} | settings))
    graph.receive(photo.parent / "out")
    return graph


class Jammer(blocks.Relay):
    """Silences these codewords of 520 uses."""

    def __init__(self, *slots):
        self.slots = slots

    def work(self, items):
        return items * ~np.isin(self.chunk.indices() // 520, self.slots)[..., None]


def test_without_repeats_the_run_is_as_long_as_the_file(photo):
    report = sending(photo, ebn0=5).run(**RUN)
    assert report.uses == 7 * 520
    assert Path(report.files["user0"]["path"]).read_bytes() == photo.read_bytes()


def test_repeats_arrive_out_of_order_and_the_run_ends_a_round_trip_after_the_last(photo):
    graph = sending(photo, ebn0=5, retransmissions=5)
    graph.insert("air.received", Jammer(0, 4, 2))
    report = graph.run(**RUN)
    # Three repeats make it ten codewords. Redundancy version 2 cannot be decoded alone.
    assert Path(report.files["user0"]["path"]).read_bytes() == photo.read_bytes()
    assert 14 * 520 <= report.uses <= 17 * 520 < report.settings.uses


def test_a_codeword_that_is_given_up_is_reported_with_its_bytes(photo, caplog):
    graph = sending(photo, ebn0=5, retransmissions=1)
    graph.insert("air.received", Jammer(2, 6))
    file = graph.run(**RUN).files["user0"]
    # Codeword 2 is bytes 254 to 380 of the packets: a CRC's end, a length, and then 121 of content.
    assert (file["intact"], file["given_up"], file["first_given_up"]) == (False, 1, [[248, 368]])
    arrived = np.frombuffer(Path(file["path"]).read_bytes(), np.uint8)
    wrong = np.flatnonzero(arrived != np.frombuffer(photo.read_bytes(), np.uint8))
    assert (wrong.min(), wrong.max()) == (248, 368)
    assert "codeword 2 was given up: bytes 248 to 368" in Path(f"{file['path']}.txt").read_text()
    assert "more --retransmissions" in caplog.text


def test_an_uncoded_transfer_that_fails_names_the_code_and_the_repeats(photo, caplog):
    sending(photo, code="none", ebn0=-5).run(**RUN)
    assert "--code ldpc --retransmissions" in caplog.text


@pytest.mark.slow
def test_a_capture_replays_to_the_same_results_and_rebuilds_its_files(photo, tmp_path):
    graph = sending(photo, ebn0=-5, retransmissions=3, turbo=1, coherence=300)
    graph.record(tmp_path / "run.h5")
    live, content = graph.run(**RUN), photo.read_bytes()
    photo.unlink()
    assert live.goodput < 0.9 * 1016 / 520
    again = replay(tmp_path / "run.h5").run(**RUN)
    assert (again.digest, again.uses, again.goodput) == (live.digest, live.uses, live.goodput)
    # A better receiver must still follow the repeats that were really sent.
    cli("replay", tmp_path / "run.h5", "--turbo", 4, "--receive", tmp_path / "again")
    assert (tmp_path / "again" / "user0-photo").read_bytes() == content


def test_a_capture_that_ends_inside_a_codeword_holds_no_filling(tmp_path):
    graph = small(**LINK, code_length=400, uses=255, coherence=30)
    graph.record(tmp_path / "run.h5")
    channel = graph.tap("air.channel")
    live = graph.run(**RUN)
    with h5py.File(tmp_path / "run.h5") as file:
        assert (file.attrs["version"], len(file["received"])) == (2, 255)
        assert np.array_equal(file["channel"], channel.array)
        assert file["block"][:].tolist() == list(range(9))
    assert replay(tmp_path / "run.h5").run(**RUN).digest == live.digest


def test_errors_only_is_refused_with_a_code(tmp_path):
    with pytest.raises(InputError, match="a codeword spans several"):
        small(**LINK).record(tmp_path / "run.h5", errors_only=True)

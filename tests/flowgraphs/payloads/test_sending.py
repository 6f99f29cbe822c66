import numpy as np
import pytest

from idlewave.blocks import InputError, Relay
from idlewave.flowgraphs import Scenario, uplink

from support import cli, cli_json

DATA = np.random.default_rng(0).bytes(1000)


def sending(tmp_path, data=DATA, **settings):
    (tmp_path / "data.bin").write_bytes(data)
    graph = uplink(Scenario(users=2, ebn0=20, send=["", tmp_path / "data.bin"], **settings))
    graph.receive(tmp_path / "in")
    return graph


@pytest.mark.parametrize("length", [0, 216, 217, 1000])
def test_a_file_arrives_byte_for_byte(length, tmp_path):
    report = sending(tmp_path, DATA[:length], constellation="8psk", batch=37).run(in_process=True)
    assert (tmp_path / "in" / "user1-data.bin").read_bytes() == DATA[:length]
    assert report.files["user1"]["intact"]
    assert len(list((tmp_path / "in").iterdir())) == 1


def test_the_command_sends_a_file_for_each_user(tmp_path):
    for name, data in (("a", DATA), ("b", DATA[:10])):
        (tmp_path / name).write_bytes(data)
    result = cli_json("run", "--users", 3, "--ebn0", 20, "--send", "a", "--send", "b", cwd=tmp_path)
    assert [file["bytes"] for file in result["files"].values()] == [1000, 10]
    assert (tmp_path / "received" / "user1-b").read_bytes() == DATA[:10]


def test_a_file_of_zeros_still_uses_all_words_equally(tmp_path):
    graph = sending(tmp_path, bytes(4000))
    words = graph.tap("user1.word")
    graph.run(in_process=True)
    np.testing.assert_allclose(np.bincount(words.array) / len(words.array), 1 / 16, rtol=0.2)


class Flip(Relay):
    """Spoils the first and the third packet."""

    def work(self, items):
        return items ^ np.isin(self.chunk.indices(), [3, 2 * 512 + 100])[..., None, None]


def test_damaged_packets_are_listed_and_the_file_is_not_passed_off_as_whole(tmp_path, caplog):
    graph = sending(tmp_path)
    graph.insert("bs.bits", Flip())
    file = graph.run().files["user1"]
    assert (file["intact"], file["first_damaged"], file["missing"]) == (False, [0, 2], 0)
    assert not (tmp_path / "in" / "user1-data.bin").exists()
    assert (tmp_path / "in" / "user1-data.bin.damaged").read_bytes()[744:] == DATA[744:]
    assert (
        "packet 2 is damaged: bytes 496 to 743"
        in (tmp_path / "in" / "user1-data.bin.damaged.txt").read_text()
    )
    assert "is damaged" in caplog.text


def test_a_run_that_is_too_short_leaves_the_file_marked(tmp_path):
    file = sending(tmp_path, uses=1100).run(in_process=True).files["user1"]
    assert (file["intact"], file["damaged"], file["missing"]) == (False, 0, 3)
    with pytest.raises(InputError, match="--overwrite"):
        sending(tmp_path)


def test_the_command_fails_if_a_file_does_not_arrive_and_says_why(tmp_path):
    (tmp_path / "data.bin").write_bytes(DATA)
    flags = "--users", 1, "--send", "data.bin", "--uses", 100, "--in-process"
    errors = cli("run", *flags, status=1, cwd=tmp_path).stderr
    assert "data.bin takes 2,560 uses" in errors
    assert "user0 did not arrive intact" in errors

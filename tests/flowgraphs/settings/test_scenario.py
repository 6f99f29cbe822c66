import numpy as np
import pytest

from idlewave.blocks import InputError
from idlewave.flowgraphs import Scenario, uplink


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"active": 4}, r"active is 4, but must be less than user_antennas \(4\)"),
        ({"users": 0}, "users is 0, but should be greater than or equal to 1"),
        ({"users": 2.5}, "users is 2.5"),
        ({"users": True}, "users cannot be true"),
        ({"ebn0": float("nan")}, "ebn0 is nan, but should be a finite number"),
        ({"compute_ratio": "inf"}, "compute_ratio is inf"),
        ({"damping": 0}, "damping is 0"),
        ({"usres": 3}, "no setting 'usres'; did you mean .*users"),
        ({"constellation": "32apsk"}, "constellation is '32apsk', but should be 'bpsk'"),
        ({"axes": "rx,tx"}, "axes says how to read a file"),
        ({"active": 3, "constellation": "64qam"}, r"2\^20 words"),
        (
            {"detector": "ml-exact"},
            r"16\^15 = 2\^60 hypotheses.*joint or vgabp, or at most 6 users",
        ),
        ({"scheme": "blind", "compute_ratio": 0}, "measures only NMSE"),
        ({"channel": "raleigh"}, "channel is 'raleigh', which is neither"),
        ({"batch": 10**7, "uses": 10**8}, "GiB: lower batch"),
    ],
)
def test_an_impossible_setting_is_named(settings, message):
    with pytest.raises(InputError, match=message):
        uplink(Scenario(**settings))


def test_values_may_be_spelt_as_people_spell_them():
    loose = Scenario(constellation="16-QAM", uses="1e5", users=np.int64(3), channel="Rayleigh")
    assert loose == Scenario(constellation="16qam", uses=100_000, users=3)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_file_is_read_however_it_was_saved(tmp_path, encoding, newline):
    path = tmp_path / "link.toml"
    path.write_text("# η\nversion = 1\nUsers = 3\nuser-antennas = 5\n", encoding, newline=newline)
    assert Scenario.load(path, ebn0=4) == Scenario(users=3, user_antennas=5, ebn0=4)


def test_a_channel_path_is_relative_to_the_scenario_file(tmp_path):
    (tmp_path / "link.toml").write_text('channel = "h.mat"\naxes = ["rx", "tx"]')
    scenario = Scenario.load(tmp_path / "link.toml")
    assert (scenario.channel, scenario.axes) == (str(tmp_path / "h.mat"), "rx,tx")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"users = ", "is not TOML"),
        (b"version = 2", "has version 2"),
        (b"users = 1\nUSERS = 2", "twice"),
        (b"\n# caf\xe9 \n", "line 2: the byte 0xe9 is not UTF-8"),
        (b"colour = 1", "no setting 'colour'.*link.toml"),
    ],
)
def test_a_bad_file_is_explained(tmp_path, content, message):
    (tmp_path / "link.toml").write_bytes(content)
    with pytest.raises(InputError, match=message):
        Scenario.load(tmp_path / "link.toml")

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
        ({"active": 1 << 5000}, "active has hundreds of digits"),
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
        (b"PK\x03\x04", "is a workbook or a ZIP archive, not text"),
        (b"colour = 1", "no setting 'colour'.*link.toml"),
    ],
)
def test_a_bad_file_is_explained(tmp_path, content, message):
    (tmp_path / "link.toml").write_bytes(content)
    with pytest.raises(InputError, match=message):
        Scenario.load(tmp_path / "link.toml")


def test_a_file_may_be_pasted_from_a_page_or_saved_in_a_code_page(tmp_path):
    text = '```toml\n# café\nversion = "1"\nusers\xa0= 3\nchannel = "é\xa0.npy"\n```\n'
    (tmp_path / "link.toml").write_text(text, "cp1252")
    assert Scenario.load(tmp_path / "link.toml") == Scenario(
        users=3, channel=tmp_path / "é\xa0.npy"
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cfo = " + "[" * 2000 + "]" * 2000, "over 32 deep"),
        ("cfo = " + "[" * 100 + "]" * 100, "over 32 deep"),
        ("a." * 30_000 + "a = 1", "over 32 deep"),
        ("[" + '"a".' * 30_000 + "a]", "over 32 deep"),
        ("users = " + "9" * 5000, "over 300 digits"),
        ("active = 0x" + "f" * 5000, "over 300 digits"),
        ("k" * 60_000 + " = 1", "no setting 'kkk"),
        (f'channel = "{"h" * 60_000}"', "channel is .* too long"),
        ("cfo = [" + '"x",' * 9000 + "]", "and 8,997 more"),
        ("#" * 2**21, "over the limit of 1 MiB"),
    ],
    ids=lambda value: value[:12],
)
def test_an_outsize_file_gets_a_short_message(tmp_path, text, message):
    (tmp_path / "link.toml").write_text(text)
    with pytest.raises(InputError, match=message) as caught:
        Scenario.load(tmp_path / "link.toml")
    assert len(str(caught.value)) < 700

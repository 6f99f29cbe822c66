"""What `inspect` proposes for the layouts that people have."""

import shlex

import numpy as np
import pytest
from scipy.io import savemat

from idlewave.blocks import InputError
from idlewave.blocks.io.readers.opening import open_variables
from idlewave.emulator import Recording
from idlewave.emulator.recorded.suggestions import propose
from idlewave.flowgraphs import Scenario, replay, uplink

from support import cli, cli_json, noise


def real(*shape):
    return np.random.default_rng(2).normal(size=shape)


# The arrays, and (blocks, U, N, M) as their writer meant them.
CHANNELS = {
    "Sionna": ({"h": noise(1, 1, 64, 1, 4, 14, 56)}, (784, 1, 64, 4)),
    "Sionna, many users": ({"h": noise(2, 1, 16, 3, 2, 5, 12)}, (120, 3, 16, 2)),
    "Sionna, downlink": ({"h": noise(2, 3, 2, 1, 16, 5, 12)}, (120, 3, 16, 2)),
    "Sionna, single antennas": ({"h": noise(2, 1, 16, 8, 1, 5, 12)}, (120, 2, 16, 4)),
    "Sionna, paths": ({"g": noise(2, 1, 8, 3, 4, 23, 5), "tau": real(2, 1, 3, 23)}, (10, 3, 8, 4)),
    "Sionna, ray tracer": ({"a": noise(1, 8, 3, 4, 23, 5)}, (5, 3, 8, 4)),
    "ray-traced": ({"H": 1e-5 * noise(16, 4, 300)}, (300, 1, 16, 4)),
    "ray-traced, few blocks": ({"H": noise(64, 4, 20)}, (20, 1, 64, 4)),
    "sounding": ({f"trace-{i}": noise(8, 96) for i in range(16)}, (1, 2, 96, 4)),
    "testbed": ({"H_i": real(9, 4, 4), "H_r": real(9, 4, 4), "snr": real(9, 4, 4)}, (9, 1, 4, 4)),
    "parts second": ({"x": real(20, 2, 8, 4)}, (20, 1, 8, 4)),
    "parts first": ({"x": real(2, 20, 8, 4)}, (20, 1, 8, 4)),
    "parts last": ({"x": real(20, 3, 8, 4, 2)}, (20, 3, 8, 4)),
    "complex, last axis of 2": ({"x": noise(20, 8, 2)}, (20, 1, 8, 2)),
    "users": ({"x": noise(20, 2, 8, 4)}, (20, 2, 8, 4)),
    "packets and subcarriers": ({"x": noise(10, 256, 4, 4)}, (2560, 1, 4, 4)),
    "subcarriers last": ({"x": noise(50, 3, 3, 30)}, (1500, 1, 3, 3)),
    "users side by side": ({"x": noise(100, 32, 60)}, (100, 15, 32, 4)),
    "too many users": ({"x": noise(2, 600, 1024, 2)}, (2, 32, 1024, 2)),
    "beside a larger unusable one": ({"x": noise(9, 8, 4) * 0, "H": noise(5, 8, 4)}, (5, 1, 8, 4)),
}
OTHERS = {
    "a column": {"x": noise(20_000, 1)},
    "samples of four antennas": {"x": noise(20_000, 4)},
    "one transmit antenna": {"x": noise(100, 64, 1)},
    "coordinates": {"rx_pos": real(500, 3), "tx_pos": real(500, 3)},
    "coordinates on a grid": {"xy": np.moveaxis(np.indices((20, 8)), 0, -1)},
    "size and phase": {"x": np.stack([abs(real(9, 8, 4)), real(9, 8, 4)], -1)},
    "powers": {"x": real(20, 8, 4)},
    "NaN": {"x": noise(9, 8, 4) * np.nan},
}


def proposal(arrays, folder):
    np.savez(path := folder / "h.npz", **arrays)
    return path, propose(path, open_variables(path), {})


@pytest.mark.parametrize("kind", CHANNELS)
def test_a_common_layout_is_read_as_its_writer_meant_it(kind, tmp_path):
    arrays, expected = CHANNELS[kind]
    path, settings = proposal(arrays, tmp_path)
    recording = Recording(path, **settings)
    assert (recording.blocks, *recording.shape) == expected
    assert uplink(Scenario(channel=path, **settings)).scenario.users == expected[1]


@pytest.mark.parametrize("names", [("H_r", "H_i"), ("I", "Q"), ("realH", "imagH"), ("hRe", "hIm")])
def test_the_real_part_of_a_pair_comes_first(names, tmp_path):
    _, settings = proposal({name: real(9, 4, 4) for name in sorted(names)}, tmp_path)
    assert settings["variable"] == ",".join(names)


@pytest.mark.parametrize("kind", OTHERS)
def test_nothing_is_proposed_for_what_is_no_channel(kind, tmp_path):
    path, settings = proposal(OTHERS[kind], tmp_path)
    assert settings is None
    with pytest.raises(InputError) as refusal:
        Recording(path)
    assert "idlewave run" not in str(refusal.value)


def test_inspect_lists_a_deepmimo_scenario_and_proposes_nothing(tmp_path):
    users = np.array([[{"p": real(8, paths)} for paths in (5, 5, 3)]], object)
    savemat(tmp_path / "h.mat", {"channels": users, "rx_locs": real(3, 5), "tx_loc": real(1, 3)})
    text = cli("inspect", tmp_path / "h.mat").stdout
    for fact in ("channels{3}.p  (8, 3)", "rx_locs  (3, 5)", "Nothing here looks like a channel"):
        assert fact in text
    assert "idlewave run" not in text


@pytest.mark.slow
def test_inspect_completes_stated_axes_to_a_command_that_runs(tmp_path):
    noise(7, 6, 2).astype("<c8").tofile(tmp_path / "my iq")
    text = cli("inspect", tmp_path / "my iq", "--axes", "block,rx=6,tx=2").stdout
    command = shlex.split(text[text.index("idlewave run") :])
    assert "guess" not in text
    assert cli_json(*command[1:], "--uses", 10, "--in-process")["recording"]["blocks"] == 7


def test_users_with_one_antenna_are_offered_as_the_antennas_of_fewer(tmp_path):
    np.save(tmp_path / "h.npy", noise(5, 8, 6))
    with pytest.raises(InputError, match=r"single tx antenna.*--axes block,tx,rx$"):
        Recording(tmp_path / "h.npy", axes="block,user,rx")


@pytest.mark.parametrize("setting", ["variable", "received", "eta"])
def test_a_wrong_name_is_blamed_on_the_setting_that_gave_it(setting, tmp_path):
    np.savez(tmp_path / "lab.npz", H=noise(5, 6, 4), y=noise(10, 6))
    with pytest.raises(InputError, match=f"^{setting}: .* has no array 'G'"):
        replay(tmp_path / "lab.npz", axes="block,rx,tx", noise_variance=1, **{setting: "G"})

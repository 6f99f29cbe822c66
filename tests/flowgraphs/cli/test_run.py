import json
import signal
import sys

import numpy as np
import pytest

from support import (
    DEADLINE,
    SMALL_FLAGS,
    cli,
    cli_json,
    measured,
    refusal,
    small,
    started,
    under_way,
)

pytestmark = pytest.mark.usefixtures("nothing_left")
ENDLESS = ["run", *SMALL_FLAGS, "--uses", "0"]


def test_json_holds_the_results_and_a_flag_overrides_the_file(tmp_path):
    (tmp_path / "link.toml").write_text("users = 3\nantennas = 10\nuses = 300\nebn0 = 20")
    result = cli_json("run", tmp_path / "link.toml", "--ebn0", "-2")
    expected = json.loads(json.dumps(small(ebn0=-2).run(in_process=True).to_dict()))
    assert result.keys() == expected.keys()
    for key in ("settings", "uses", "bits", "bit_errors", "ber", "ber_interval", "nmse", "digest"):
        assert result[key] == expected[key]
    assert result["uses_per_second"] == pytest.approx(300 / result["seconds"])
    assert len(set(result["processes"].values())) == 5


def test_the_summary_shows_each_result():
    summary = cli("run", *SMALL_FLAGS, "--uses", "300", "--in-process").stdout
    report = small().run(in_process=True)
    for text in (
        f"{report.ber:.2e}",
        f"{report.nmse:.4g}",
        f"{report.eta_mean:.4g}",
        "95%",
        "uses/s",
    ):
        assert text in summary


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["--active", "4"], "active"),
        (["--ebn0", "nan"], "ebn0"),
        (["--detector", "psychic"], "detector"),
        (["--colour", "red"], "colour"),
        (["absent.toml"], "absent.toml"),
    ],
)
def test_bad_input_gets_status_two_and_is_named(arguments, named):
    assert named in refusal("run", *arguments)


def test_the_measured_file_gives_its_expected_values():
    channel = ["--channel", measured("ubilocate_csi_data.mat"), "--axes", "block,block,rx,tx"]
    result = cli_json("run", *channel, "--ebn0", 10, "--coherence", 10, "--uses", 23400)
    assert (result["settings"]["users"], result["settings"]["antennas"]) == (1, 4)
    assert (result["recording"]["blocks"], result["recording"]["skipped"]) == (2340, 220)
    assert result["recording"]["scale"] == [pytest.approx(1.217**-0.5, rel=1e-3)]
    assert result["eta_mean"] == pytest.approx(0.6968, abs=5e-5)
    assert abs(result["ber"] - 0.074) < np.ptp(result["ber_interval"])
    assert abs(result["nmse"] - 0.42) < np.ptp(result["nmse_interval"])
    assert len(set(result["processes"].values())) == 3


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_reports_what_it_has_as_partial(number):
    with started(*ENDLESS, "--json") as run:
        under_way()
        run.send_signal(number)
        output, errors = run.communicate(timeout=DEADLINE)
    assert run.returncode == 130
    assert "Traceback" not in errors
    assert json.loads(output)["partial"] is True
    assert json.loads(output)["uses"] > 0


@pytest.mark.skipif(sys.platform != "linux", reason="processes carry their role's name on Linux")
def test_a_killed_process_is_named_and_ends_the_run():
    with started(*ENDLESS) as run:
        under_way()
        (victim,) = (child for child in run.children(recursive=True) if child.name() == "user1")
        victim.kill()
        errors = run.communicate(timeout=DEADLINE)[1]
    assert run.returncode == 1
    assert f"process user1 (pid {victim.pid}) was killed by signal 9" in errors


def test_a_tap_flag_writes_its_file_but_never_over_an_input(tmp_path):
    cli("run", *SMALL_FLAGS, "--uses", 7, "--tap", f"user*.signal={tmp_path / 'x.npz'}")
    assert np.load(tmp_path / "x.npz")["user2.signal"].shape == (7, 4)
    file = ["--channel", tmp_path / "x.npz", "--variable", "user0.signal", "--axes", "rx,tx"]
    assert "also uses" in refusal("run", *file, "--tap", f"bs.eta={tmp_path / 'x.npz'}")

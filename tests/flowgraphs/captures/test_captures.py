import json
import re
import resource
import signal

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from idlewave.blocks import InputError
from idlewave.flowgraphs import Scenario, replay, uplink

from support import DEADLINE, SMALL_FLAGS, cli, cli_json, refusal, small, started, under_way


def recorded(path, errors_only=False, **settings):
    graph = small(**{"ebn0": -2, "uses": 305, **settings})
    graph.record(path, errors_only=errors_only)
    tap = graph.tap("*.*")
    return graph.run(in_process=True), tap.arrays


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"batch": 3},
        {"coherence": 1, "detector": "ml-exact"},
        {"scheme": "blind"},
        {"scheme": "data-only"},
    ],
    ids=str,
)
def test_a_replay_gives_the_run_again(settings, tmp_path):
    run, _ = recorded(tmp_path / "c.h5", **settings)
    again = replay(tmp_path / "c.h5").run(in_process=True)
    assert (again.digest, again.tallies) == (run.digest, run.tallies)


def test_the_layout_is_plain_hdf5(tmp_path):
    run, streams = recorded(tmp_path / "c.h5")
    with h5py.File(tmp_path / "c.h5") as file:
        assert (file.attrs["format"], file.attrs["version"], file.attrs["uses"]) == (
            "idlewave capture",
            1,
            305,
        )
        assert Scenario(**json.loads(file.attrs["settings"])) == run.settings
        names = {
            "channel": "air.channel",
            "eta": "bs.eta",
            "received": "air.received",
            "decided": "bs.bits",
        }
        for dataset, stream in names.items():
            np.testing.assert_array_equal(file[dataset], streams[stream])
        np.testing.assert_array_equal(file["values"][:, 2], streams["user2.value"])
        np.testing.assert_array_equal(file["codebook"], run.settings.codebook.vectors)


@pytest.mark.slow
def test_the_commands_record_replay_compare_and_reuse_the_channel(tmp_path):
    flags = ["run", *SMALL_FLAGS, "--user-antennas", 3, "--uses", 300, "--record", "c.h5"]
    run = cli_json(*flags, cwd=tmp_path)
    assert "--overwrite" in refusal(*flags, "--seed", 2, cwd=tmp_path)
    assert cli_json("replay", "c.h5", cwd=tmp_path)["digest"] == run["digest"]
    other = cli_json("replay", "c.h5", "--detector", "ml-sga", cwd=tmp_path)
    assert other["digest"] == small(user_antennas=3, detector="ml-sga").run(in_process=True).digest
    reused = uplink(Scenario(channel=tmp_path / "c.h5", normalize="none", uses=300))
    assert reused.run(in_process=True).digest == run["digest"]


@pytest.mark.parametrize("batch", [3, 100])
def test_errors_only_keeps_just_the_blocks_that_had_errors(batch, tmp_path):
    run, streams = recorded(tmp_path / "c.h5", errors_only=True, batch=batch)
    sent = np.stack([streams[f"user{user}.bits"] for user in range(3)], axis=1)
    bad = np.unique(np.nonzero(sent != streams["bs.bits"])[0] // 10)
    assert 0 < len(bad) < 31
    with h5py.File(tmp_path / "c.h5") as file:
        np.testing.assert_array_equal(file["block"], bad)
    assert replay(tmp_path / "c.h5").run(in_process=True).bit_errors == run.bit_errors


def assert_replays_as_far_as_it_got(path):
    report = replay(path).run(in_process=True)
    assert report.uses > 0
    assert report.digest == small(uses=report.uses).run(in_process=True).digest


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT])
@pytest.mark.slow
def test_a_capture_survives_the_death_of_its_run(number, tmp_path, nothing_left):
    with started("run", *SMALL_FLAGS, "--uses", 0, "--record", tmp_path / "c.h5") as run:
        under_way(uses=10_000)  # Beyond the lead that the meters can have over the recorder.
        run.send_signal(number)
        run.wait(DEADLINE)
    assert_replays_as_far_as_it_got(tmp_path / "c.h5")


@pytest.mark.slow
def test_a_capture_survives_a_disk_that_fills(tmp_path, nothing_left):
    small(uses=1).run(in_process=True)  # So that no kernel has to be cached under the limit.
    limit = lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (3 << 20, 3 << 20))  # noqa: E731
    done = cli(
        "run", *SMALL_FLAGS, "--uses", 0, "--record", tmp_path / "c.h5", status=1, preexec_fn=limit
    )
    assert "cannot write" in done.stderr
    assert "Traceback" not in done.stderr
    assert_replays_as_far_as_it_got(tmp_path / "c.h5")


@pytest.mark.parametrize(
    ("attributes", "changes", "message"),
    [
        ({}, {"ebn0": 3}, "ebn0 was fixed"),
        ({"version": 99}, {}, "version 99"),
        ({"uses": 0}, {}, "holds no channel use"),
        ({"settings": '{"detector": "sent:ToYou"}'}, {}, "recorded with the detector sent:ToYou"),
    ],
)
def test_what_cannot_be_replayed_is_explained(attributes, changes, message, tmp_path):
    recorded(tmp_path / "c.h5")
    with h5py.File(tmp_path / "c.h5", "r+") as file:
        file.attrs.update(attributes)
    with pytest.raises(InputError, match=message):
        replay(tmp_path / "c.h5", **changes)


@pytest.fixture
def theirs(tmp_path):
    """y and H as a laboratory might save them: in its own units, with the uses last."""
    run, streams = recorded(tmp_path / "c.h5", uses=300, ebn0=8)
    arrays = {"H": streams["bs.csi"], "y": streams["air.received"].T, "amp": streams["bs.eta"]}
    savemat(tmp_path / "lab.mat", {name: 1e-5 * array for name, array in arrays.items()})
    options = {"axes": "block,user,rx,tx", "noise_variance": 1e-10 * run.settings.noise_variance}
    return tmp_path / "lab.mat", options, streams


@pytest.mark.parametrize("more", [[], ["--eta", "amp"]])
def test_samples_with_no_truth_give_decisions_and_estimates(theirs, more, tmp_path):
    path, options, streams = theirs
    flags = ["--axes", options["axes"], "--noise-variance", options["noise_variance"], *more]
    result = cli_json("replay", path, *flags, "--out", tmp_path / "out.npz")
    assert (result["uses"], result["ber"], result["bits"], result["nmse"]) == (
        300,
        None,
        None,
        None,
    )
    written = np.load(tmp_path / "out.npz")
    np.testing.assert_array_equal(written["bs.bits"], streams["bs.bits"])
    np.testing.assert_allclose(written["bs.estimate"], streams["bs.estimate"], atol=1e-2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"noise_variance": 0}, "must be above 0"),
        ({"coherence": 7}, "do not fill the 30 blocks"),
        ({"received_axes": "use,rx"}, "10 rx antennas"),
        ({"received": "rx"}, "no array 'rx'"),
    ],
)
def test_samples_that_do_not_fit_are_explained(theirs, changes, message):
    with pytest.raises(InputError, match=message):
        replay(theirs[0], **theirs[1] | changes)


@pytest.mark.slow
def test_the_noise_of_someone_elses_samples_is_measured(theirs, caplog):
    path, options, streams = theirs
    graph = replay(path, axes=options["axes"], receiver="robust")
    bits = graph.tap("bs.bits")
    graph.run(in_process=True)
    measured = float(re.search(r"measured as (\S+)\. ", caplog.text)[1])
    assert measured == pytest.approx(options["noise_variance"], rel=0.15)
    sent = np.stack([streams[f"user{user}.bits"] for user in range(3)], axis=1)
    np.testing.assert_array_equal(bits.array, sent)

"""What users stored with a release opens, whole, in every later one."""

import csv
import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

from idlewave.flowgraphs import Scenario, load_sweep, plot, replay, sweep, uplink

RELEASE = Path(__file__).parent / "4807e96"
SWEPT = Scenario(users=3, antennas=10, uses=4000, cfo="0/10/20")


def dataset(name):
    with h5py.File(RELEASE / "capture.h5") as file:
        return file[name][:]


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_a_scenario_means_what_it_meant_and_is_stored_as_it_was(tmp_path):
    graph = uplink(Scenario.load(RELEASE / "scenario.toml"))
    graph.record(tmp_path / "again.h5")
    graph.run(in_process=True)
    with h5py.File(tmp_path / "again.h5") as new, h5py.File(RELEASE / "capture.h5") as old:
        assert json.loads(new.attrs["settings"]) == json.loads(
            (RELEASE / "settings.json").read_text()
        )
        assert (new.attrs["version"], list(new), list(new.attrs)) == (1, list(old), list(old.attrs))
        for name in old:
            # Other CPUs round differently, but draw the same numbers.
            np.testing.assert_allclose(new[name], old[name], atol=2e-2, err_msg=name)


def test_a_capture_replays_to_its_own_decisions():
    graph = replay(RELEASE / "capture.h5")
    bits, estimate = graph.tap("bs.bits"), graph.tap("bs.estimate")
    report = graph.run(in_process=True)
    np.testing.assert_array_equal(bits.array, dataset("decided"))
    np.testing.assert_allclose(estimate.array, dataset("estimate"), atol=1e-3)
    assert report.bit_errors == (dataset("bits") != dataset("decided")).sum()


def test_a_capture_serves_as_a_channel():
    graph = uplink(Scenario(channel=RELEASE / "capture.h5", normalize="none", uses=30))
    channel = graph.tap("air.channel")
    graph.run(in_process=True)
    np.testing.assert_array_equal(channel.array, dataset("channel"))


def test_a_sweep_loads_and_plots():
    written = rows(RELEASE / "half_sweep.csv")
    points = load_sweep(RELEASE / "half_sweep.csv")
    assert [point.settings for point in points] == [
        SWEPT.replace(ebn0=ebn0, uses=uses) for ebn0, uses in ((-6, 2000), (-3, 2000), (0, 0))
    ]
    for axes, metric in zip(plot(RELEASE / "half_sweep.csv").axes, ("ber", "nmse"), strict=True):
        assert list(axes.lines[0].get_ydata()) == [float(row[metric]) for row in written[:2]]


def test_a_half_finished_sweep_carries_on_in_the_same_rows_and_columns(tmp_path):
    out = Path(shutil.copy(RELEASE / "half_sweep.csv", tmp_path))
    seen = []
    sweep(SWEPT, ebn0=[-6, -3, 0], errors=0, jobs=1, out=out, progress=seen.append)
    assert [point.uses for point in seen[0]] == [2000, 2000, 0]
    for new, old in zip(rows(out), rows(RELEASE / "whole_sweep.csv"), strict=True):
        assert list(new) == list(old)
        for column, cell in old.items():
            if column.startswith(("ber", "nmse", "eta_", "bit_errors")) and cell:
                # The ends of an interval depend on its method, which a release may correct.
                slack = 0.1 if column.endswith(("_low", "_high")) else 0.01
                assert float(new[column]) == pytest.approx(float(cell), rel=slack), column
            else:
                assert new[column] == cell, column

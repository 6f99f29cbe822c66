import csv

import numpy as np
import pytest
from scipy.io import savemat

from idlewave.blocks import InputError, phy
from idlewave.flowgraphs import Scenario, load_sweep, sweep, uplink

BASE = Scenario(users=3, antennas=10, uses=6000)


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    path = tmp_path_factory.mktemp("sweep") / "first.csv"
    return sweep(BASE, ebn0=[-6, 20], users=[1, 3], errors=200, out=path, jobs=1), path


@pytest.fixture
def out(finished, tmp_path):
    (tmp_path / "out.csv").write_bytes(finished[1].read_bytes())
    return tmp_path / "out.csv"


def test_each_point_of_a_grid_says_why_it_stopped(finished):
    points, path = finished
    stops = [(p.settings.ebn0, p.settings.users, p.stopped) for p in points]
    assert stops == [(-6, 1, "errors"), (-6, 3, "errors"), (20, 1, "cap"), (20, 3, "cap")]
    assert all(p.tallies["ber"].events >= 200 and p.uses < 6000 for p in points[:2])
    assert [p.uses for p in points[2:]] == [6000, 6000]
    assert [float(row["ber"]) for row in rows(path)] == [p.ber for p in points]
    assert [p.tallies for p in load_sweep(path)] == [p.tallies for p in points]


@pytest.mark.slow
def test_the_number_of_workers_changes_no_byte(finished, tmp_path):
    sweep(BASE, ebn0=[-6, 20], users=[1, 3], errors=200, out=tmp_path / "b.csv", jobs=3)
    assert (tmp_path / "b.csv").read_bytes() == finished[1].read_bytes()


def test_a_sweep_runs_the_same_graph_as_a_run():
    scenario = BASE.replace(uses=700, ebn0=-3)
    assert sweep(scenario, jobs=1)[0].tallies == uplink(scenario).run(in_process=True).tallies


@pytest.mark.slow
def test_more_precision_extends_a_point_to_what_a_fresh_sweep_finds(finished, out):
    options = {"ebn0": -6, "uses": 100_000, "precision": 0.04, "jobs": 1}
    (point,) = sweep(BASE, out=out, **options)
    assert point.stopped == "precision"
    assert point.uses > finished[0][1].uses
    assert np.ptp(point.ber_interval) / 2 <= 0.04 * point.ber
    assert [point] == sweep(BASE, **options)
    assert len(rows(out)) == 4


def test_other_settings_get_rows_of_their_own(out):
    before = rows(out)
    points = sweep(BASE, ebn0=-6, damping=0.7, out=out, jobs=1)
    assert rows(out)[:-1] == before
    assert points == sweep(BASE, ebn0=-6, damping=0.7, jobs=1)


@pytest.mark.slow
def test_a_file_point_sees_every_block_and_never_mixes_with_a_changed_file(tmp_path):
    path, out = tmp_path / "h.mat", tmp_path / "out.csv"
    for seed in (0, 1):
        savemat(path, {"H": phy.complex_normal(np.random.default_rng(seed), (300, 4, 4))})
        scenario = Scenario(channel=path, axes="block,rx,tx", uses=3000)
        (point,) = sweep(scenario, errors=1, out=out, jobs=1)
        assert point.eta_mean == pytest.approx(uplink(scenario).run(in_process=True).eta_mean)
    assert [(row["uses"], row["intervals"]) for row in rows(out)] == [("3000", "conditional")] * 2


def test_a_file_that_a_spreadsheet_saved_again_carries_on_and_keeps_its_notes(finished, out):
    lines = out.read_text().replace(",", ";").replace(".", ",").splitlines()
    out.write_text("\r\n".join([lines[0] + ";note", *(f"{x};mine" for x in lines[1:])]), "utf-16")
    assert sweep(BASE, ebn0=[-6, 20], users=[1, 3], errors=200, out=out) == finished[0]
    assert {row["note"] for row in rows(out)} == {"mine"}


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda text: "my,data\n1,2\n", "not a sweep's file"),
        (lambda text: text[:-2] + "2\n", "row 5: it has version 2"),
        (lambda text: text[:-60], "row 5, lacks the column"),
        (lambda text: text + text.splitlines()[1], "two rows"),
    ],
)
def test_a_file_that_cannot_be_carried_on_is_left_as_it_is(out, edit, message):
    out.write_text(text := edit(out.read_text()))
    with pytest.raises(InputError, match=message):
        sweep(BASE, out=out)
    assert out.read_text() == text


def test_a_second_sweep_cannot_write_the_same_file(out):
    with pytest.raises(InputError, match="another sweep"):
        sweep(BASE, out=out, progress=lambda points: sweep(BASE, out=out))


def test_a_bad_point_is_refused_before_any_runs(tmp_path):
    with pytest.raises(InputError, match="hypotheses"):
        sweep(BASE, detector="ml-sga", users=[2, 15], out=tmp_path / "out.csv")
    assert list(tmp_path.iterdir()) == []


def test_a_static_channel_stays_one_channel_when_its_point_is_extended(tmp_path):
    static = BASE.replace(coherence=10**6, ebn0=-5)
    for uses in (500, 1200):
        (point,) = sweep(static, uses=uses, errors=0, out=tmp_path / "out.csv", jobs=1)
    report = uplink(static.replace(uses=1200)).run(in_process=True)
    assert (point.tallies, point.conditional) == (report.tallies, True)

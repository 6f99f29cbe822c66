import csv

import pytest

from idlewave.blocks import InputError
from idlewave.flowgraphs import Scenario, load_sweep, plot, reproduce, sweep
from idlewave.flowgraphs.sweeps import paper

from support import REFERENCE, curve


@pytest.fixture(scope="module")
def points():
    return sweep(Scenario(antennas=10, uses=1000), ebn0=[20, -6, -3], users=[1, 4], jobs=1)


def test_curves_have_log_axes_bands_own_markers_and_bounds(points):
    ber, nmse = plot(points).axes
    assert ber.get_yscale() == nmse.get_yscale() == "log"
    assert len({line.get_marker() for line in nmse.lines}) == 2
    assert list(nmse.lines[1].get_ydata()) == [points[i].nmse for i in (3, 5, 1)]
    assert len(nmse.collections) >= 2
    (bound,) = (line for line in ber.lines if line.get_gid() == "bound")
    assert bound.get_xydata().tolist() == [[20, points[0].ber_interval[1]]]


def test_any_setting_can_be_the_x_axis(points):
    figure = plot(points, x="users", metric="nmse")
    assert [text.get_text() for text in figure.legends[0].texts] == [
        f"ebn0 = {x}" for x in (20, -6, -3)
    ]
    with pytest.raises(InputError, match="did you mean users"):
        plot(points, x="user")


def test_each_format_is_written(tmp_path):
    marks = {"a.png": b"\x89PNG", "a.pdf": b"%PDF", "a.svg": b"<?xml"}
    plot(REFERENCE / "small_system.csv", out=[tmp_path / name for name in marks])
    assert all((tmp_path / name).read_bytes().startswith(mark) for name, mark in marks.items())


@pytest.mark.slow
def test_reproduce_writes_every_row_of_the_reference_tables(tmp_path, monkeypatch):
    monkeypatch.setattr(paper, "_QUICK_USES", 10)
    files = reproduce(tmp_path, quick=True)
    assert len(files) == 8
    assert all(file.stat().st_size for file in files)
    assert {point.uses for point in load_sweep(tmp_path / "sweep.csv")} == {10}
    for name in ("small_system", "large_system"):
        with (tmp_path / f"{name}.csv").open() as file:
            written = list(csv.DictReader(file))
        assert list(written[0]) == list(curve(name)[0])
        assert {(*row.values(),)[:7] for row in written} >= {
            (*r.values(),)[:7] for r in curve(name)
        }

import csv
from dataclasses import replace

import pytest
from matplotlib import rc_context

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
        f"ebn0 = {x} dB" for x in (20, -6, -3)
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


def remade(points, name, values):
    """The same counts, as if they came from other settings."""
    base = points[1].settings
    return [replace(points[1], settings=base.replace(**{name: value})) for value in values]


def test_axes_and_legends_give_units(points):
    swept = remade(points, "cfo", [10, 20])
    assert plot(swept).axes[0].get_xlabel() == "CFO (Hz)"
    legend = plot(swept, x="ebn0").legends[0]
    assert [text.get_text() for text in legend.texts] == ["cfo = 10 Hz", "cfo = 20 Hz"]


@pytest.mark.parametrize(
    ("size", "inches"), [("column", (3.5,)), ("page", (7.16,)), ("3x2", (3, 2)), ((4, 3), (4, 3))]
)
def test_a_figure_for_print_has_its_size_and_small_text(points, size, inches):
    figure = plot(points, size=size)
    assert tuple(figure.get_size_inches()[: len(inches)]) == inches
    assert figure.axes[0].xaxis.label.get_fontsize() == 8


@pytest.mark.parametrize("size", ["wide", "0x3", "nanx2", (1, 2, 3), 3.5])
def test_a_bad_size_is_named(points, size):
    with pytest.raises(InputError, match="size is"):
        plot(points, size=size)


@pytest.mark.parametrize("x", ["ebn0", "channel"])
def test_users_text_is_drawn_as_it_is(points, x, tmp_path):
    names = [r"$\bad$.mat", "_$5_$6.mat"]
    swept, title, label = remade(points, "channel", names), r"$\worse$", r"_$\worst$"
    with rc_context({"svg.fonttype": "none"}):
        labels = {"channel": label, "ber": label}
        plot(swept, x=x, title=title, labels=labels, out=tmp_path / "a.svg")
    drawn = (tmp_path / "a.svg").read_text()
    assert all(f"{text}<" in drawn for text in (*names, title, label))

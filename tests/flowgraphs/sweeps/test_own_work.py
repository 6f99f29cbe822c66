import csv
import inspect
import subprocess
import sys

import numpy as np
import pytest

from idlewave import blocks
from idlewave.blocks import InputError
from idlewave.flowgraphs import Scenario, load_sweep, plot, sweep, uplink
from idlewave.flowgraphs.link.stations.own_blocks import graph_names

from support import DEADLINE, SMALL, SMALL_FLAGS, cli, refusal

BASE = Scenario(**SMALL)


class Gain(blocks.Relay):
    def __init__(self, gain=1):
        self.gain = gain

    def work(self, items):
        return self.gain * items


class Brief(blocks.VgabpDetector):
    def __init__(self, codebook, rounds):
        super().__init__(codebook, iterations=rounds)


class Power(blocks.Meter):
    received = blocks.Input(np.complex64, ("N",))

    def work(self, received):
        self.count(abs(received) ** 2)


class Bias(blocks.Meter):
    estimate = blocks.Input(np.complex64)

    def work(self, estimate):
        self.count(estimate.real - 5)


class Outage(blocks.Meter):
    eta = blocks.Input(np.float32, rate=blocks.PER_BLOCK)
    fraction = True

    def work(self, eta):
        self.count(eta < 0)


def amplify(graph, gain=1):
    graph.insert("bs.received", Gain(gain), "amplifier")
    graph.add(Power(), "power", received="bs.received")


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def received_power(scenario):
    graph = uplink(scenario)
    tap = graph.tap("bs.received")
    graph.run(in_process=True)
    return np.mean(abs(tap.array) ** 2)


METERED = BASE.replace(
    blocks=[
        {"block": Gain, "insert": "bs.received"},
        *({"block": m} for m in (Power, Bias, Outage)),
    ]
)
GRID = {"gain.gain": np.array([1, 3]), "errors": 0, "jobs": 1}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    path = tmp_path_factory.mktemp("own") / "out.csv"
    return sweep(METERED, uses=1000, out=path, **GRID), path


def test_a_blocks_argument_is_an_axis_and_a_meter_is_a_column(finished):
    points, path = finished
    power = received_power(BASE.replace(uses=1000))
    assert [point.parameters for point in points] == [{"gain.gain": 1}, {"gain.gain": 3}]
    for row, gain in zip(rows(path), (1, 3), strict=True):
        assert row["gain.gain"] == str(gain)
        assert float(row["power"]) == pytest.approx(gain**2 * power, rel=1e-5)
        assert float(row["power_low"]) < float(row["power"]) < float(row["power_high"])
        assert float(row["bias_low"]) < -5 < float(row["bias_high"]) < -4
        assert float(row["outage_high"]) == pytest.approx(3 / 100, rel=0.02)
    assert load_sweep(path) == points


@pytest.mark.slow
def test_own_meters_carry_on_from_the_file_to_the_same_bytes(finished, tmp_path):
    resumed, fresh = tmp_path / "resumed.csv", tmp_path / "fresh.csv"
    resumed.write_bytes(finished[1].read_bytes())
    seen = []
    sweep(METERED, uses=2000, out=resumed, progress=seen.append, **GRID)
    sweep(METERED, uses=2000, out=fresh, **GRID)
    assert [point.tallies["power"].groups for point in seen[0]] == [100, 100]
    assert resumed.read_bytes() == fresh.read_bytes()


def test_a_meter_is_drawn_against_a_parameter(finished):
    points, path = finished
    figure = plot(path, labels={"power": "power ($)"})
    assert [axes.get_ylabel() for axes in figure.axes] == [
        *("BER", "NMSE", "bias", "outage", "power ($)")
    ]
    assert {axes.get_xlabel() for axes in figure.axes} == {"gain gain"}
    assert figure.axes[2].get_yscale() == "linear"
    expected = [[gain, p.tallies["bias"].mean] for gain, p in zip((1, 3), points, strict=True)]
    assert figure.axes[2].lines[0].get_xydata().tolist() == expected


def test_a_detector_class_takes_arguments_and_is_compared_with_one_that_takes_none():
    points = sweep(BASE, detector=["vgabp", Brief], jobs=1, **{"detector.rounds": [1, 2]})
    for point, iterations in zip(points, (30, 1, 2), strict=True):
        report = uplink(BASE.replace(iterations=iterations)).run(in_process=True)
        assert point.tallies == report.tallies
    figure = plot(points, metric="nmse")
    assert [text.get_text() for text in figure.legends[0].texts] == ["vgabp", "Brief"]
    assert figure.axes[0].lines[0].get_xydata().tolist() == [[x, points[0].nmse] for x in (1, 2)]


@pytest.mark.parametrize("name", ["edit.gain", "amplify.gain", "amplifier.gain"])
def test_an_edit_takes_arguments_and_so_do_the_blocks_that_it_adds(name):
    plain, edited = sweep(BASE, edit=[None, amplify], jobs=1, **{name: 2})
    assert "power" not in plain.tallies
    assert edited.parameters == {name: 2}
    assert edited.tallies["power"].mean == pytest.approx(4 * received_power(BASE), rel=1e-5)


def test_precision_waits_for_an_own_meter():
    class Rare(Power):
        def work(self, received):
            self.count(abs(received[..., 0]) > 2.5)

    scenario = BASE.replace(ebn0=-6, uses=2000)
    loose, strict = sweep(
        [scenario, scenario.replace(blocks=[{"block": Rare}])], precision=0.15, jobs=1
    )
    assert (loose.stopped, loose.uses, strict.uses) == ("precision", 1000, 2000)


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"blocks": [{"block": Gain, "insert": "bs.eta"}], "gian.gain": 1}, "did you mean gain"),
        ({"blocks": [{"block": Gain, "insert": "bs.eta"}], "gain.x": 1}, "'x'. It takes gain"),
        ({"blocks": [{"block": Gain}]}, "Gain needs either insert"),
        ({"blocks": [{"block": Power, "name": "uses"}]}, "has a column uses already"),
        ({"blocks": [{"block": Power, "name": "ber"}]}, "has a meter called ber already"),
        ({"blocks": [{"block": lambda gain: Gain(gain)}]}, "lambda needs either insert"),
        ({"edit": amplify, "amplifier.gian": 1}, "did you mean gain"),
        ({"edit": amplify, "edit.gain": 1j}, "edit.gain is a complex"),
        ({"edit": lambda graph: uplink(BASE)}, "returns a new graph"),
        ({"edit": lambda graph: graph.add(Power())}, "received"),
        ({"detector": Brief(BASE.codebook, 1)}, "give the class, Brief"),
        ({"detector": Brief}, "missing a required argument: 'rounds'"),
        ({"detector.rounds": 1}, "no own block 'detector'"),
    ],
)
def test_a_mistake_is_named_before_any_point_runs(grid, message, tmp_path):
    with pytest.raises(InputError, match=message):
        sweep(BASE, out=tmp_path / "out.csv", **grid)
    assert list(tmp_path.iterdir()) == []


def test_an_entrys_name_leads_to_its_blocks_and_leaves_their_names_alone():
    graph = uplink(
        BASE.replace(
            blocks=[
                {"block": Gain, "insert": "user[01].signal"},
                {"block": Gain, "insert": "user0.signal"},
                {"block": Gain, "instead_of": "bs.front_end", "name": "adc"},
                {"block": Power, "insert": "air.total"},
            ]
        )
    )
    names = ("gain", "gain2", "adc", "power", "other")
    assert [graph_names(graph, graph.scenario, name) for name in names] == [
        ["user0.signal_block0", "user1.signal_block0"],
        ["user0.signal_block1"],
        ["bs.front_end"],
        ["meter.power"],
        [],
    ]


def test_an_entry_that_uses_nothing_new_is_stored_as_it_was_released():
    (stored,) = Scenario(blocks="bs.eta=mine:Gain")._stored()["blocks"]
    assert list(stored) == ["block", "insert", "instead_of", "process", "arguments"]


CELL = """
from idlewave import blocks, flowgraphs
GAIN = 2

def edit(graph):
    graph.insert("bs.received", blocks.Function(lambda y: GAIN * y))

def run():
    seen = []
    small = flowgraphs.Scenario(users=2, antennas=4, uses=20)
    flowgraphs.sweep(small, edit=edit, out="out.csv", jobs=1, progress=seen.append)
    print(seen[0][0].uses)

run()
"""


@pytest.mark.slow
def test_code_typed_into_an_interpreter_carries_on_until_it_is_edited(tmp_path):
    options = {"text": True, "timeout": DEADLINE, "cwd": tmp_path}
    outputs = [
        subprocess.check_output([sys.executable, "-P"], input=cell, **options).split()
        for cell in (CELL, f"# Moved down.\n{CELL}GAIN = 3\nrun()")
    ]
    assert outputs == [["0"], ["20", "0"]]
    first, second = load_sweep(tmp_path / "out.csv")
    assert first.nmse < second.nmse
    assert len(plot([first, second], metric="nmse").axes[0].lines) == 2


@pytest.mark.slow
def test_the_command_line_varies_a_parameter_and_shows_a_meter(tmp_path):
    head = "import numpy as np\nfrom idlewave import blocks\n"
    (tmp_path / "mine.py").write_text(head + "".join(map(inspect.getsource, (Gain, Power))))
    (tmp_path / "link.toml").write_text(
        '[[blocks]]\nblock = "mine:Gain"\ninsert = "bs.received"\nname = "amp"\n'
        '[[blocks]]\nblock = "mine:Power"\nstreams = { received = "bs.received" }\n'
    )
    command = "sweep", tmp_path / "link.toml", *SMALL_FLAGS, "--out", tmp_path / "out.csv"
    table = cli(*command, "--uses", 20, "--jobs", 1, "--vary", "amp.gain=0.5:1:0.5,2").stdout
    assert table.split()[:6] == ["amp.gain", "uses", "events", "BER", "NMSE", "power"]
    powers = [float(row["power"]) for row in rows(tmp_path / "out.csv")]
    assert powers == pytest.approx(np.array([0.25, 1, 4]) * powers[1])
    assert "amp.gain'" in refusal(*command, "--vary", "amp.gain")


def test_a_run_takes_classes_and_reports_an_own_meter():
    entries = [Power, {"block": Brief, "name": "detector", "arguments": {"rounds": 1}}]
    report = uplink(BASE.replace(detector=Brief, blocks=entries)).run(in_process=True)
    assert report.digest == uplink(BASE.replace(iterations=1)).run(in_process=True).digest
    assert report.to_dict()["meters"]["power"]["mean"] == pytest.approx(received_power(BASE))

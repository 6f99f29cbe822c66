import subprocess
import sys

import pytest

from idlewave.blocks import InputError, RunError
from idlewave.flowgraphs import Scenario, load_sweep, sweep
from idlewave.flowgraphs.settings.fingerprint import fingerprint

from support import DEADLINE, SMALL, SMALL_FLAGS, cli, cli_json, small

MODULE = """
from idlewave import blocks

class Gain(blocks.Relay):
    def __init__(self, gain=2):
        self.gain = 4 / gain

    def work(self, items):
        print("chatter")
        return self.gain * items

class Brief(blocks.VgabpDetector):
    def __init__(self, codebook):
        super().__init__(codebook, iterations=2)
"""


@pytest.fixture
def module(tmp_path):
    (tmp_path / "mine.py").write_text(MODULE)
    return tmp_path / "mine.py"


def test_a_scenario_names_a_detector_and_blocks_beside_it(module, tmp_path):
    (tmp_path / "link.toml").write_text(
        'detector = "mine:Brief"\n[[blocks]]\nblock = "mine:Gain"\ninsert = "user*.signal"\n'
        'process = "lab"\narguments = { gain = 4 }'
    )
    result = cli_json("run", tmp_path / "link.toml", *SMALL_FLAGS, "--uses", 300)
    assert result["digest"] == small(iterations=2).run(in_process=True).digest
    assert "lab" in result["processes"]


def test_a_named_block_can_stand_in_for_others(module):
    graph = small(blocks=[{"block": f"{module}:Gain", "instead_of": "user*.downlink"}])
    sent, heard = graph.tap("bs.eta"), graph.tap("user2.eta")
    graph.run(in_process=True)
    assert (heard.array == 2 * sent.array).all()


@pytest.mark.slow
def test_a_sweep_keeps_the_counts_of_edited_code_apart(module, tmp_path):
    for text in (MODULE, MODULE, MODULE.replace("iterations=2", "iterations=3")):
        module.write_text(text)
        scenario = Scenario(**SMALL, detector=f"{module}:Brief", blocks=f"bs.eta={module}:Gain")
        sweep(scenario, out=tmp_path / "out.csv", jobs=1)
    assert [point.settings for point in load_sweep(tmp_path / "out.csv")] == [scenario] * 2


@pytest.mark.parametrize(
    ("reference", "arguments", "message"),
    [
        ("absent_module:Gain", {}, "no module absent_module"),
        ("{}:Loss", {}, "no class or function Loss"),
        ("{}:Gain", {"gian": 1}, "gian"),
        ("fractions:Fraction", {}, "is not a Block"),
    ],
)
def test_a_wrong_name_or_argument_is_bad_input(module, reference, arguments, message):
    entry = {"block": reference.format(module), "insert": "bs.eta", "arguments": arguments}
    with pytest.raises(InputError, match=message):
        small(blocks=[entry])


def test_a_constructor_that_raises_shows_its_traceback(module):
    with pytest.raises(RunError, match=r"(?s)on construction.*self.gain = 4 / gain"):
        small(blocks=[{"block": f"{module}:Gain", "insert": "bs.eta", "arguments": {"gain": 0}}])


def test_a_block_typed_into_an_interpreter_runs_in_a_child():
    cell = MODULE + (
        "from idlewave import flowgraphs\n"
        "graph = flowgraphs.uplink(flowgraphs.Scenario(users=2, uses=20))\n"
        "graph.insert('user1.eta', Gain())\n"
        "tap = graph.tap('user*.eta')\n"
        "graph.run()\n"
        "print(*tap.array[:, 1] / tap.array[:, 0])\n"
    )
    output = subprocess.check_output(
        [sys.executable, "-P"], input=cell, text=True, timeout=DEADLINE
    )
    assert output.split() == ["chatter", "2.0", "2.0"]


@pytest.mark.slow
def test_the_graph_and_the_profile_show_an_own_block(module, tmp_path):
    flags = [*SMALL_FLAGS, "--uses", 300, "--blocks", "user*.signal=mine:Gain"]
    assert "user2.signal_block0: Gain" in cli("graph", *flags, cwd=tmp_path).stdout
    table = cli("run", *flags, "--profile", cwd=tmp_path).stdout
    assert "user*.signal_block0" in table
    shares = [float(word[:-1]) for word in table.split() if word.endswith("%")]
    assert sum(shares) == pytest.approx(100, abs=1.5)


def test_two_blocks_go_into_the_same_streams_once_each(module):
    graph = small(blocks=[f"user*.signal={module}:Gain"] * 2)
    assert len(graph.find("user*.signal")) == 3
    assert len([name for name in graph.blocks if "_block" in name]) == 6


def test_a_change_to_an_imported_neighbour_changes_the_fingerprint(module, tmp_path):
    module.write_text(MODULE + "import my_constants")
    prints = set()
    for value in (1, 22):
        (tmp_path / "my_constants.py").write_text(f"GAIN = {value}")
        prints.add(fingerprint(Scenario(detector=f"{module}:Brief")))
    assert len(prints) == 2

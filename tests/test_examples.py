"""The examples, and the Python and TOML samples in the docs, really run."""

import re
import subprocess
import sys

import pytest

from idlewave import blocks, emulator
from idlewave.flowgraphs import Scenario

from support import DEADLINE, ROOT, cli_json, gnuradio_python

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXPECTED = {
    "federated_digits.py": r"9[5-7]\.\d% after [\d,]+ channel uses: over the air, the paper",
    "file_and_temperatures.py": "arrived intact",
    "own_block.py": r"NMSE 0\.\d+ without the clipper",
    "own_detector.py": "with the linear detector",
    "power_control.py": r"settle within 0\.[0-3] dB",
    "taps_to_plot.py": "Wrote nmse_by_eta.png",
    "through_gnuradio.py": "All 20,004 samples came back",
    "waveform_through_gnuradio.py": r"by -4(8,0[0-4]|7,9[5-9])\d Hz.\nBER 0.0e\+00, NMSE 0.0[12]",
}


def python(script, folder):
    done = subprocess.run(
        [sys.executable, script], cwd=folder, capture_output=True, text=True, timeout=DEADLINE
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def samples(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def test_no_example_is_left_out():
    scripts = {path.name for path in (ROOT / "examples").glob("*.py")}
    assert scripts == {*EXPECTED, "gnuradio_flowgraph.py", "gnuradio_crystal.py"}


@pytest.mark.parametrize("name", EXPECTED)
@pytest.mark.slow
def test_an_example_runs(name, tmp_path):
    if "gnuradio" in name:
        gnuradio_python()
    assert re.search(EXPECTED[name], python(ROOT / "examples" / name, tmp_path))


def test_the_example_scenario_runs(tmp_path):
    assert cli_json("run", ROOT / "examples" / "own_blocks.toml", cwd=tmp_path)["ber"] < 0.01


@pytest.mark.parametrize("page", [p for p in PAGES if samples(p, "python")], ids=lambda p: p.name)
@pytest.mark.slow
def test_the_python_samples_of_a_page_run_in_order(page, tmp_path):
    (tmp_path / "page.py").write_text("\n".join(samples(page, "python")))
    assert python("page.py", tmp_path)


@pytest.mark.parametrize("page", [p for p in PAGES if samples(p, "toml")], ids=lambda p: p.name)
def test_the_scenarios_of_a_page_load(page, tmp_path):
    for sample in samples(page, "toml"):
        (tmp_path / "link.toml").write_text(sample)
        assert Scenario.load(tmp_path / "link.toml") != Scenario()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_of_a_page_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_lists_every_block():
    page = (ROOT / "docs" / "blocks.md").read_text()
    exported = [getattr(module, name) for module in (blocks, emulator) for name in module.__all__]
    names = [c.__name__ for c in exported if isinstance(c, type) and issubclass(c, blocks.Block)]
    assert [name for name in names if f"`{name}" not in page] == []

"""The example and its notebook."""

import ast
import re

import pytest

from support import DEADLINE, ROOT

EXAMPLE = ROOT / "examples" / "federated_digits.py"


def notebook():
    import nbformat

    return nbformat.read(EXAMPLE.with_suffix(".ipynb"), as_version=4)


@pytest.mark.slow
def test_the_notebook_has_the_code_of_the_example():
    cells = "\n".join(cell.source for cell in notebook().cells if cell.cell_type == "code")
    _, *statements = ast.parse(EXAMPLE.read_text()).body
    assert list(map(ast.unparse, ast.parse(cells).body)) == list(map(ast.unparse, statements))


@pytest.mark.slow
def test_the_notebook_trains_to_within_a_point_of_noiseless_averaging(tmp_path, monkeypatch):
    from nbclient import NotebookClient

    # No kernel or profile of the account's own may stand in for this environment's.
    for name in ("JUPYTER_DATA_DIR", "IPYTHONDIR"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    client = NotebookClient(
        notebook(), timeout=DEADLINE, resources={"metadata": {"path": tmp_path}}
    )
    outputs = client.execute().cells[-1].outputs
    text = "".join(output.get("text", "") for output in outputs)
    found = re.findall(r"([\d.]+)% after ([\d,]+)", text)
    noiseless, paper, robust, coded = (float(accuracy) for accuracy, _ in found)
    assert noiseless > 95
    assert noiseless - min(paper, coded) < 1
    assert noiseless - robust < 2
    assert any("image/png" in output.get("data", {}) for output in outputs)

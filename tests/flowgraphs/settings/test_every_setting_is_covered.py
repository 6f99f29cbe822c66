"""Each setting needs a test through `uplink`, against a value that is worked out independently.

Mark that test, in any file, with `@pytest.mark.covers("name", …)`. The marks are read from the
source, so that this guard holds whichever tests are selected.
"""

import ast

from idlewave.flowgraphs import Scenario

from support import ROOT


def covered():
    sources = (path.read_text(encoding="utf-8") for path in (ROOT / "tests").rglob("test_*.py"))
    return {
        ast.literal_eval(name)
        for source in sources
        if "mark.covers" in source
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "pytest.mark.covers"
        for name in node.args
    }


def test_every_setting_has_a_test_that_covers_it():
    missing = sorted(Scenario.model_fields.keys() - covered())
    assert not missing, f"test {missing} through uplink, and mark that with pytest.mark.covers"


def test_every_name_that_is_covered_is_a_setting():
    assert covered() - Scenario.model_fields.keys() == set()

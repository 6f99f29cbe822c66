import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib.util import resolve_name

import pytest

from support import ROOT

MAY_IMPORT = {
    "blocks.phy": ["blocks.phy"],
    "blocks.runtime": ["blocks.runtime"],
    "blocks.stream": ["blocks.stream", "blocks.runtime"],
    "blocks": ["blocks"],
    "emulator": ["emulator", "blocks"],
    "flowgraphs": ["flowgraphs", "emulator", "blocks"],
}


def imports(path):
    package = ".".join(["idlewave", *path.relative_to(ROOT).parent.parts])
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_run_one_way(layer):
    allowed = tuple(f"idlewave.{name}." for name in MAY_IMPORT[layer])
    files = list(ROOT.joinpath(*layer.split(".")).rglob("*.py"))
    assert files
    for path in files:
        for name in imports(path):
            assert not name.startswith("idlewave") or f"{name}.".startswith(allowed), path


def test_no_modules_import_each_other_in_a_circle():
    paths = [path for layer in MAY_IMPORT for path in (ROOT / layer).rglob("*.py")]
    modules = {
        ".".join(["idlewave", *path.relative_to(ROOT).with_suffix("").parts]).removesuffix(
            ".__init__"
        ): path
        for path in paths
    }
    needs = {
        module: {name if name in modules else name.rpartition(".")[0] for name in imports(path)}
        for module, path in modules.items()
    }
    assert len(set(TopologicalSorter(needs).static_order()) & modules.keys()) > 100


def test_the_mathematics_opens_no_socket_file_or_process():
    for path in (ROOT / "blocks" / "phy").rglob("*.py"):
        modules = {name.split(".")[0] for name in imports(path)}
        if path.name == "compiling.py":  # It asks to be told of a fork, which its threads miss.
            modules.remove("os")
        assert not modules & {"zmq", "socket", "subprocess", "multiprocessing", "pathlib", "os"}


def test_building_a_graph_loads_no_heavy_library():
    script = "import sys; from idlewave import flowgraphs; flowgraphs.uplink(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-P", "-c", script], text=True).split()
    assert "idlewave.blocks" in loaded
    assert not {"numba", "scipy", "matplotlib", "h5py"} & set(loaded)

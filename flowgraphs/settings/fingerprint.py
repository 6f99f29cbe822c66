"""Identifying the files that a scenario names by their content, wherever they are."""

import ast
import functools
import hashlib
from pathlib import Path
from typing import Any

from .arrays import NamedArray
from .plugins import source_file
from .scenario import Scenario


def fingerprint(scenario: Scenario) -> str:
    """A hash of the channels, readings and own code that a scenario names, or ""."""
    paths = [Path(scenario.channel)] if scenario.recorded else []
    # An array's name is a hash already.
    if scenario.values and not isinstance(scenario.values, NamedArray):
        paths.append(Path(scenario.values))
    for reference in scenario.own_classes:
        paths += _with_neighbours(source_file(reference))
    digests = [_digest(path.resolve(), path.stat().st_ctime_ns) for path in paths]
    return "sha256:" + hashlib.sha256(b"".join(digests)).hexdigest()[:16] if paths else ""


def portable_settings(scenario: Scenario) -> dict[str, Any]:
    """The settings with no folders in their paths. With the fingerprint, they identify a run."""

    def portable(value: Any) -> Any:
        if isinstance(value, dict):
            return {
                key: entry if key == "arguments" else portable(entry)
                for key, entry in value.items()
            }
        if isinstance(value, list):
            return [portable(entry) for entry in value]
        return value.rpartition("/")[2] if isinstance(value, str) else value

    return dict(portable(scenario._stored()))


def _with_neighbours(module: Path) -> list[Path]:
    """A module, and those in its folder that it imports, directly or not."""
    found = [module]
    for path in found:
        for node in ast.walk(ast.parse(path.read_bytes() if path.suffix == ".py" else "")):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [getattr(node, "module", None), *(alias.name for alias in node.names)]
                files = (module.parent / f"{name}.py" for name in names)
                found += [file for file in files if file.is_file() and file not in found]
    return found


@functools.lru_cache(maxsize=64)
def _digest(path: Path, changed: int) -> bytes:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest()

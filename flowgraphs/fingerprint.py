"""Telling apart files that had the same name."""

import functools
import hashlib
from pathlib import Path

from .plugins import source_file
from .scenario import Scenario


def fingerprint(scenario: Scenario) -> str:
    """A hash of the channel file and the users' own code that a scenario names, or ""."""
    paths = [Path(scenario.channel)] if scenario.recorded else []
    paths += map(source_file, scenario.own_classes)
    digests = [_digest(path.resolve(), path.stat().st_ctime_ns) for path in paths]
    return "sha256:" + hashlib.sha256(b"".join(digests)).hexdigest()[:16] if paths else ""


@functools.lru_cache(maxsize=64)
def _digest(path: Path, changed: int) -> bytes:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest()

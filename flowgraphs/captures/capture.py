"""Reading a capture's description."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from idlewave.blocks import InputError
from idlewave.blocks.io.readers import hdf5
from idlewave.blocks.io.readers.opening import reading
from idlewave.blocks.runtime.graph.changes import Change

from .recorder import FORMAT, VERSION


@dataclass(frozen=True)
class Capture:
    """The attributes of a capture. Its `changes` count uses as the file holds them."""

    settings: dict[str, Any]
    uses: int
    function_power: float
    errors_only: bool
    changes: list[Change]


def read_capture(path: Path) -> Capture | None:
    """The file's description, or None if it is not a capture."""
    import h5py

    with reading(path):
        if not h5py.is_hdf5(path):
            return None
        with hdf5.opened(path) as file:
            attributes = dict(file.attrs)
            kept = file["block"][:] if "changes" in attributes else None
        if str(attributes.get("format")) != FORMAT:
            return None
        if attributes["version"] not in range(1, VERSION + 1):
            raise InputError(
                f"{path} is a capture of version {attributes['version']}, and this release reads "
                f"up to {VERSION}: upgrade idlewave"
            )
        settings = json.loads(attributes["settings"])
        changes = json.loads(attributes.get("changes", "[]"))
        for change in changes:
            change["use"] = _stored_use(change["use"], kept, settings["coherence"])
        return Capture(
            settings,
            int(attributes["uses"]),
            float(attributes["function_power"]),
            bool(attributes["errors_only"]),
            changes,
        )


def _stored_use(use: int, kept: Any, coherence: int) -> int:
    """Where a use of the run is among the fading blocks that were kept, or else the next one."""
    block, offset = divmod(use, coherence)
    return int(np.searchsorted(kept, block)) * coherence + (offset if block in kept else 0)

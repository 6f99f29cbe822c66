"""Reading a capture's description."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from idlewave.blocks import InputError
from idlewave.blocks.io.readers import hdf5
from idlewave.blocks.io.readers.opening import reading

from .recorder import FORMAT, VERSION


@dataclass(frozen=True)
class Capture:
    """The attributes of a capture."""

    settings: dict[str, Any]
    uses: int
    function_power: float
    errors_only: bool


def read_capture(path: Path) -> Capture | None:
    """The file's description, or None if it is not a capture."""
    import h5py

    with reading(path):
        if not h5py.is_hdf5(path):
            return None
        with hdf5.opened(path) as file:
            attributes = dict(file.attrs)
        if str(attributes.get("format")) != FORMAT:
            return None
        if attributes["version"] != VERSION:
            raise InputError(
                f"{path} is a capture of version {attributes['version']}, and this release reads "
                f"{VERSION}: upgrade idlewave"
            )
        return Capture(
            json.loads(attributes["settings"]),
            int(attributes["uses"]),
            float(attributes["function_power"]),
            bool(attributes["errors_only"]),
        )

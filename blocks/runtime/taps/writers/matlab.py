"""MATLAB's .mat."""

import re

import numpy as np

from ...graph.stream_type import Array
from .npy import Spooled

MOST_MAT_BYTES = 2**31 - 1024


class MatWriter(Spooled):
    """MATLAB v5, with underscores for the dots in each name. Assembly loads a stream at a time."""

    def write(self, name: str, items: Array) -> None:
        if self._paths[name].stat().st_size + items.nbytes > MOST_MAT_BYTES:
            raise ValueError(f"{name} has reached the 2 GB that a .mat variable holds: use .h5")
        super().write(name, items)

    def _assemble(self) -> None:
        from scipy.io import savemat

        for name, path in self._paths.items():
            variable = re.sub(r"^(?![A-Za-z])", "x", re.sub(r"\W", "_", name, flags=re.ASCII))
            savemat(self._file, {variable: np.load(path)}, oned_as="column")

"""MATLAB's .mat."""

import logging

import numpy as np

from ...graph.stream_type import Array
from .naming import matlab_name
from .npy import Spooled

log = logging.getLogger("idlewave")

MOST_MAT_BYTES = 2**31 - 1024


class MatWriter(Spooled):
    """MATLAB v5, with underscores for the dots in each name. Assembly loads a stream at a time."""

    def write(self, name: str, items: Array) -> None:
        if self._paths[name].stat().st_size + items.nbytes > MOST_MAT_BYTES:
            raise ValueError(f"{name} has reached the 2 GB that a .mat variable holds: use .h5")
        super().write(name, items)

    def _assemble(self) -> None:
        from scipy.io import savemat

        # Names that are valid as they stand come first, and so are kept.
        taken: set[str] = set()
        for name in sorted(self._paths, key=lambda name: matlab_name(name, ()) != name):
            variable = matlab_name(name, taken)
            if variable != matlab_name(name, ()):
                log.warning("In %s, %s is called %s.", self._file.name, name, variable)
            taken.add(variable)
            savemat(self._file, {variable: np.load(self._paths[name])}, oned_as="column")

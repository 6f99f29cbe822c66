"""MATLAB files from v5 to v7."""

from pathlib import Path

import numpy as np

from .variable import Variable


def variables(path: Path) -> dict[str, Variable]:
    """The numeric arrays, with those inside structs as `name.field`. All are read at once."""
    from scipy.io import loadmat

    with path.open("rb") as file:
        return _numeric({k: v for k, v in loadmat(file).items() if not k.startswith("__")})


def _numeric(values: dict[str, object]) -> dict[str, Variable]:
    found = {}
    for name, value in values.items():
        if not isinstance(value, np.ndarray):
            continue
        if value.dtype.kind in "iufc":
            found[name] = Variable.of(value)
        elif value.dtype.names and value.size == 1:
            found |= _numeric({f"{name}.{key}": value[key].item() for key in value.dtype.names})
    return found

"""HDF5 files, and MATLAB's v7.3, which is HDF5 with the axes in reverse."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from .variable import Variable, numeric

# No real data compresses this well, so the dataset is mostly a claim in its header.
_MOST_COMPRESSION = 2000
_HARMLESS_BYTES = 1 << 26


def variables(path: Path) -> dict[str, Variable]:
    """The numeric datasets, by their paths. Those that live in other files are left out."""
    import h5py

    found = {}

    def visit(name: str, node: Any) -> None:
        if not isinstance(node, h5py.Dataset) or node.is_virtual or node.external or not node.shape:
            return
        if name.startswith("#") or node.attrs.get("MATLAB_class") in (b"char", "char"):
            return
        stored, claimed = node.id.get_storage_size(), node.size * node.dtype.itemsize
        hollow = claimed > max(_HARMLESS_BYTES, _MOST_COMPRESSION * stored)
        defect = (
            f"claims {claimed:,} bytes, but the file holds {stored:,} of them" if hollow else ""
        )
        axes = node.attrs.get("idlewave_axes")
        if variable := numeric(node.shape, node.dtype, node.__getitem__, axes=axes, defect=defect):
            found[name] = variable

    h5py.File(path, "r", locking=False).visititems(visit)
    return found


def matlab_variables(path: Path) -> dict[str, Variable]:
    """The arrays as MATLAB shows them, with those inside structs as `name.field`."""
    return {name.replace("/", "."): _reversed(found) for name, found in variables(path).items()}


def _reversed(stored: Variable) -> Variable:
    return replace(stored, shape=stored.shape[::-1], read=lambda at: stored.read(at[::-1]).T)

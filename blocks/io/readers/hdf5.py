"""HDF5 files, plain or as MATLAB's v7.3 and Octave's -hdf5, which store the axes in reverse."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from math import prod
from pathlib import Path
from typing import Any

from ...runtime import Array
from .cells import Cells, Value, Workspace, count_cells, struct_array
from .variable import Selection, Variable, numeric

# No real data compresses this well, so the dataset is mostly a claim in its header.
_MOST_COMPRESSION = 2000
_HARMLESS_BYTES = 1 << 26
_MOST_CHUNK_BYTES = 1 << 29
_REVERSED = "This is Octave's array as HDF5 stores it, with its axes in reverse."


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """The file in h5py, without a lock, so that one that is being written can be read.

    HDF5 refuses to open a file twice in one process with different locking. So this follows
    whoever has it open already, and nothing holds it open between reads.
    """
    import h5py

    for locking in (False, None, True, "best-effort"):
        try:
            file = h5py.File(path, "r", locking=locking)
            break
        except OSError as error:
            if "lock" not in str(error) or locking == "best-effort":
                raise
    with file:
        if file.mode != "r":
            file.flush()  # Other processes see only what is on the disk.
        yield file


def variables(path: Path) -> dict[str, Variable]:
    """The numeric datasets, by their paths, or if Octave wrote them by its names."""
    found = {}

    def visit(name: str, node: Any) -> None:
        if not name.startswith("#") and (variable := _dataset(path, node, name)):
            found[name] = variable

    with opened(path) as file:
        file.visititems(visit)
        if not any("OCTAVE_NEW_FORMAT" in node.attrs for node in _members(file).values()):
            return found
        stored = {name: replace(each, warnings=(_REVERSED,)) for name, each in found.items()}
        return Workspace(_Walk(path).octave_fields(file), unlisted=stored)


def matlab_variables(path: Path) -> dict[str, Variable]:
    """The arrays as MATLAB shows them."""
    with opened(path) as file:
        return Workspace(_Walk(path).matlab_fields(file))


class _Walk:
    """Follows cells and structs. Links can make a small file an endless tree, so it counts."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._steps_left = path.stat().st_size // 2

    def matlab_fields(self, group: Any) -> dict[str, Value]:
        members = _members(group).items()
        return {name: self._matlab(node) for name, node in members if not name.startswith("#")}

    def octave_fields(self, group: Any) -> dict[str, Value]:
        return {name: self._octave(node) for name, node in _members(group).items()}

    def _matlab(self, node: Any) -> Value:
        import h5py

        self._step()
        if isinstance(node, h5py.Group):
            if "MATLAB_sparse" in node.attrs:
                return None
            fields = self.matlab_fields(node)
            # The fields of a struct array are references, like cells, but have no class.
            classless = not any("MATLAB_class" in each.attrs for each in _members(node).values())
            plural = classless and all(isinstance(value, Cells) for value in fields.values())
            return struct_array(fields) if plural else fields
        if not isinstance(node, h5py.Dataset) or node.attrs.get("MATLAB_empty"):
            return None
        if h5py.check_ref_dtype(node.dtype) and node.shape:
            count_cells(node.shape)
            if defect := _defect(node):
                raise ValueError(f"a cell array {defect}")
            file = node.file
            items = [self._matlab(file[link]) if link else None for link in node[()].flat]
            return Cells(node.shape[::-1], items)
        return self._array(node)

    def _octave(self, node: Any) -> Value:
        self._step()
        if "OCTAVE_NEW_FORMAT" not in node.attrs or "OCTAVE_EMPTY_MATRIX" in node.attrs:
            return None
        kind, value = node["type"][()].decode(), node["value"]
        if kind == "cell":
            shape = tuple(map(int, value["dims"][:32][::-1]))
            names = sorted((name for name in value if name != "dims"), key=lambda n: int(n[1:]))
            if count_cells(shape) != len(names):
                raise ValueError(f"{node.name} declares {shape} cells, but has {len(names):,}")
            return Cells(shape, [self._octave(value[name]) for name in names])
        if kind.endswith("struct"):
            fields = self.octave_fields(value)
            return struct_array(fields) if kind == "struct" else fields
        return None if "string" in kind else self._array(value)

    def _array(self, node: Any) -> Variable | None:
        # Finding the name of what a cell points to would search the whole file.
        stored = _dataset(self._path, node, node.ref)
        return stored and stored.transposed()

    def _step(self) -> None:
        self._steps_left -= 1
        if self._steps_left < 0:
            raise ValueError("it links to more cells than it has room for")


def _members(group: Any) -> dict[str, Any]:
    """What a group holds, without links to elsewhere."""
    import h5py

    held = (name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink))
    return {name: group[name] for name in held}


def _dataset(path: Path, node: Any, key: Any) -> Variable | None:
    """A numeric dataset, which `key` finds again. Those that live in other files are left out."""
    import h5py

    if not isinstance(node, h5py.Dataset) or node.is_virtual or node.external or not node.shape:
        return None
    if node.attrs.get("MATLAB_class") in (b"char", "char") or "MATLAB_object_decode" in node.attrs:
        return None
    path = path.absolute()

    def read(selection: Selection) -> Array:
        with opened(path) as file:
            part: Array = file[key][selection]
        return part

    axes = node.attrs.get("idlewave_axes")
    return numeric(node.shape, node.dtype, read, axes=axes, defect=_defect(node))


def _defect(node: Any) -> str:
    import h5py

    stored, claimed = node.id.get_storage_size(), node.size * node.dtype.itemsize
    if claimed > max(_HARMLESS_BYTES, _MOST_COMPRESSION * stored):
        return f"claims {claimed:,} bytes, but the file holds {stored:,} of them"
    if not node.chunks:
        return ""
    creation = node.id.get_create_plist()
    filters = [creation.get_filter(i)[0] for i in range(creation.get_nfilters())]
    chunk = prod(node.chunks) * node.dtype.itemsize
    # HDF5 reads a part of a chunk only if the chunk is stored as it is.
    if chunk > _MOST_CHUNK_BYTES and (filters or chunk > claimed):
        return (
            f"has chunks of {chunk >> 20:,} MiB, and the limit is {_MOST_CHUNK_BYTES >> 20} MiB: "
            "save it with smaller chunks, or with none"
        )
    for number in filters:
        if not h5py.h5z.filter_avail(number):
            return f"needs HDF5's filter {number}, which is not installed: save it with gzip"
    return ""

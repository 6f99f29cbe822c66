"""Opening a file of arrays. It is known by its bytes, never by its suffix."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from ...runtime import InputError
from . import hdf5, intel5300, matlab, numpy_files, sigmf_files
from .variable import Variable

Reader = Callable[[Path], dict[str, Variable]]

_HEAD_BYTES = 1 << 14
_HDF5 = b"\x89HDF\r\n\x1a\n"


def open_variables(path: Path) -> dict[str, Variable]:
    """The numeric arrays in a file, by name."""
    if path.suffix in (".sigmf", ".sigmf-data") and path.with_suffix(".sigmf-meta").exists():
        path = path.with_suffix(".sigmf-meta")  # The data file has no header.
    with reading(path):
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
        return _reader(path, head)(path)


def pick(path: Path, found: Mapping[str, Variable], name: str | None) -> Variable:
    """The variable of that name, or with no name the only one."""
    key = next(iter(found)) if name is None and len(found) == 1 else (name or "").lstrip("/")
    if key not in found:
        problem = f"has no array {name!r}" if name else "needs the name of an array"
        raise InputError(f"variable: {path} {problem}; it holds {listing(found) or 'none'}")
    if found[key].defect:
        raise InputError(f"{key} {found[key]} in {path} {found[key].defect}")
    return found[key]


def listing(found: Mapping[str, Variable]) -> str:
    shown = [f"{name} {variable}" for name, variable in found.items()]
    return "; ".join(shown[:20]) + (f"; and {len(shown) - 20} more" if len(shown) > 20 else "")


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever a library raises over a bad file into one line that names the file."""
    try:
        yield
    except InputError:
        raise
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except Exception as error:
        cause = str(error) or type(error).__name__
        raise InputError(
            f"{path} is damaged or cut short ({cause}); save or copy it again"
        ) from error


def _reader(path: Path, head: bytes) -> Reader:
    if not head:
        raise InputError(f"{path} is empty")
    if head.startswith(b"\x93NUMPY"):
        return numpy_files.npy_variables
    if head.startswith(b"PK\x03\x04"):
        return numpy_files.npz_variables
    # HDF5's signature may follow a block of the writer's own, of a power of two from 512 bytes.
    if any(head.startswith(_HDF5, offset) for offset in (0, 512, 1024, 2048, 4096, 8192)):
        return hdf5.matlab_variables if head.startswith(b"MATLAB") else hdf5.variables
    if head.startswith(b"MATLAB") or head[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        return matlab.variables
    if intel5300.begins_a_log(head):
        return intel5300.variables
    if head.lstrip().startswith(b"{") and b"core:datatype" in head:
        return sigmf_files.variables
    if head.startswith(b"version https://git-lfs"):
        raise InputError(f"{path} is a Git LFS pointer, not the data: run git lfs pull")
    raise InputError(
        f"{path} is not .npy, .npz, .mat (v5 to v7.3), HDF5, SigMF or an Intel 5300 log: "
        f"it begins with {head[:12]!r}"
    )

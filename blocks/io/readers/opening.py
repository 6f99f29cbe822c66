"""Opening a file of arrays. It is known by its bytes, never by its suffix."""

import errno
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

from ...runtime import InputError
from . import (
    atheros,
    csv_arrays,
    hdf5,
    intel5300,
    matlab,
    numpy_files,
    octave_text,
    raw,
    sigmf_files,
    unread_formats,
)
from .cells import TooManyCells
from .variable import Variable

Reader = Callable[[Path], dict[str, Variable]]

_HEAD_BYTES = 1 << 18
_HDF5 = b"\x89HDF\r\n\x1a\n"
_MOST_LISTED = 16


def open_variables(path: Path) -> dict[str, Variable]:
    """The numeric arrays in a file, by name."""
    path = sigmf_files.described_by(path)
    with reading(path):
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
        return _reader(path, head)(path)


def pick(
    path: Path, found: Mapping[str, Variable], name: str | None, setting: str = "variable"
) -> Variable:
    """The variable of that name, or with no name the only one. `setting` is what gave the name."""
    names = [key for key, variable in found.items() if not variable.in_cells] or list(found)
    key = names[0] if name is None and len(names) == 1 else (name or "").lstrip("/")
    try:
        variable = found[key]
    except LookupError as error:
        problem = f"has no array {shortened(name)!r}" if name else "needs the name of an array"
        detail = error if isinstance(error, IndexError) else f"it holds {listing(found) or 'none'}"
        raise InputError(f"{setting}: {path} {problem}; {detail}") from None
    if variable.defect:
        raise InputError(f"{shortened(key)} {variable} in {path} {variable.defect}")
    return variable


def listing(found: Mapping[str, Variable]) -> str:
    shown = [f"{shortened(name)} {found[name]}" for name in islice(found, _MOST_LISTED)]
    more = len(found) - len(shown)
    return "; ".join(shown) + (f"; and {more:,} more" if more else "")


def shortened(text: str, most: int = 60) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever a library raises over a file into one line that names the file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(_explained(path, error)) from error


def _explained(path: Path, error: Exception) -> str:
    cause = shortened(str(error), 200) or type(error).__name__
    number = error.errno if isinstance(error, OSError) else None
    if isinstance(error, MemoryError) or number == errno.ENOMEM or "allocation failed" in cause:
        return (
            f"{path} is too large for the memory that is free. Save a part of it, or save it as "
            ".npy, HDF5 or .mat v7.3, which are read a slab at a time"
        )
    if isinstance(error, TooManyCells):
        return f"{path} declares {cause}: save the numbers as one array"
    if isinstance(error, RecursionError):
        return f"{path} is nested too deeply: save the numbers as one array"
    if number and number != errno.EINVAL:
        return f"cannot read {path}: {os.strerror(number)}"
    if "already open for write" in cause:
        return f"{path} is open for writing, or its writer crashed: close it, or run h5clear -s"
    return f"{path} is damaged or cut short ({cause}); save or copy it again"


def _reader(path: Path, head: bytes) -> Reader:
    """Formats with a signature come first, and those that can only be judged likely last."""
    if not head:
        raise InputError(f"{path} is empty")
    if head.startswith(b"\x93NUMPY"):
        return numpy_files.npy_variables
    # HDF5's signature may follow a block of the writer's own, of a power of two from 512 bytes.
    if any(head.startswith(_HDF5, offset) for offset in (0, 512, 1024, 2048, 4096, 8192)):
        return hdf5.matlab_variables if head.startswith(b"MATLAB") else hdf5.variables
    if head.startswith(b"MATLAB") or head[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        return matlab.variables
    if head.startswith(b"ustar", 257):
        return sigmf_files.archive_variables
    if sigmf_files.is_metadata(head):
        return sigmf_files.variables
    if octave_text.is_octave_text(head):
        return octave_text.variables
    if log := intel5300.recognise(head) or atheros.recognise(head):
        return log.variables
    if what := unread_formats.recognise(head):
        raise InputError(f"{path} is {what}")
    if head.startswith(b"PK\x03\x04"):
        return numpy_files.npz_variables
    if matlab.is_v4(head):
        return matlab.v4_variables
    if csv_arrays.is_text(head):
        return csv_arrays.variables
    if raw.looks_like_samples(head):
        return raw.variables
    raise InputError(
        f"{path} is not .npy, .npz, .mat, HDF5, Octave's text, CSV, SigMF, raw complex64, or an "
        f"Intel 5300 or Atheros log: it begins with {head[:12]!r}"
    )

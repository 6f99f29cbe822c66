"""Numbers that lie side by side in a file, and files of bare complex64, as GNU Radio writes."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...runtime import Array
from .variable import Selection, Variable, ranges, runs

_SAMPLE = np.dtype("<c8")


def looks_like_samples(head: bytes) -> bool:
    """Whether these are float32. Read as such, other bytes give absurd exponents or NaN."""
    sizes = abs(np.frombuffer(head, "<f4", len(head) // 4))
    with np.errstate(invalid="ignore"):
        absurd = (sizes > 1e15) | ((sizes > 0) & (sizes < 1e-25))
    text = head.isascii() and b"\0" not in head
    return not text and len(sizes) >= 2 and absurd.mean() < 0.02 and not np.isnan(sizes).all()


def variables(path: Path) -> dict[str, Variable]:
    """`samples`, all in one axis."""
    count, rest = divmod(path.stat().st_size, _SAMPLE.itemsize)
    if rest:
        raise ValueError(f"as raw complex64, it ends {rest} bytes into a sample")
    read = partial(read_part, path.absolute(), 0, _SAMPLE, (count,))
    return {"samples": Variable((count,), _SAMPLE, read, raw=True)}


def read_part(
    path: Path, offset: int, dtype: np.dtype[Any], shape: tuple[int, ...], selection: Selection
) -> Array:
    """A part of a C-ordered array, run by contiguous run. Mapped pages would pile up in memory."""
    out = np.empty([len(chosen) for chosen in ranges(shape, selection)], dtype)
    if out.size == 0:
        return out
    unfilled = out.reshape(-1).view(np.uint8)
    with path.open("rb") as file:
        for run in runs(shape, selection):
            size = dtype.itemsize * (run.stop - run.start)
            file.seek(offset + dtype.itemsize * run.start)
            if file.readinto(unfilled[:size].data) != size:
                raise ValueError("it ends early")
            unfilled = unfilled[size:]
    return out

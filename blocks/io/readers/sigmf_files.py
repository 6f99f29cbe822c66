"""SigMF recordings."""

from pathlib import Path

from .variable import Variable


def variables(path: Path) -> dict[str, Variable]:
    """`samples`, (frames,) or (frames, channels), from the recording's .sigmf-meta file."""
    from sigmf import sigmffile

    recording = sigmffile.fromfile(str(path), skip_checksum=True)
    first = recording[:1]
    shape = (len(recording), *first.shape[1:])
    return {"samples": Variable(shape, first.dtype, lambda at: recording[at[0]][:, *at[1:]])}

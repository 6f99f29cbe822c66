"""Writing streams to files as they flow. The suffix picks the format."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Protocol

from ...errors import InputError
from ...graph.stream_type import Array, StreamType
from ...signals import noted_signals
from .hdf5 import Hdf5Writer
from .iq import Sampling, SigmfWriter
from .matlab import MatWriter
from .npy import NpyWriter, NpzWriter
from .text import CsvWriter


class Writer(Protocol):
    def add(self, name: str, kind: StreamType) -> None: ...
    def write(self, name: str, items: Array) -> None: ...
    def close(self) -> None: ...


_CONTAINERS: dict[str, Callable[[Path], Writer]] = {
    ".npz": NpzWriter,
    ".h5": Hdf5Writer,
    ".hdf5": Hdf5Writer,
    ".mat": MatWriter,
}
_WRITERS: dict[str, Callable[[Path], Writer]] = {
    **_CONTAINERS,
    ".npy": NpyWriter,
    ".csv": CsvWriter,
    ".sigmf-meta": SigmfWriter,
    ".sigmf-data": SigmfWriter,
    ".sigmf": SigmfWriter,
}


class StreamFile:
    """A file that one or more sinks of a process write. It is open while any of them runs."""

    def __init__(self, path: Path, sampling: Sampling | None = None) -> None:
        self.path = path
        self._suffix = path.suffix.lower()
        self._open = 0
        if self._suffix not in _WRITERS:
            raise InputError(
                f"cannot write {path}: its suffix must be one of {', '.join(_WRITERS)}"
            )
        check_writable(path)
        self._make_writer = _WRITERS[self._suffix]
        if _WRITERS[self._suffix] is SigmfWriter:
            self.path = path.with_suffix(".sigmf-meta")
            self._make_writer = partial(SigmfWriter, sampling=sampling)

    @property
    def holds_many(self) -> bool:
        return self._suffix in _CONTAINERS

    def check(self, name: str, kind: StreamType) -> None:
        if _WRITERS[self._suffix] is SigmfWriter and kind.dtype.kind != "c":
            raise InputError(f"SigMF is for complex samples, but {name} is {kind}: try .npy")

    def open(self, name: str, kind: StreamType) -> None:
        self.check(name, kind)
        with writing(self.path):
            if not self._open:
                self._writer = self._make_writer(self.path)
            self._writer.add(name, kind)
        self._open += 1

    def write(self, name: str, items: Array) -> None:
        with writing(self.path):
            self._writer.write(name, items)

    def close(self) -> None:
        self._open -= 1
        if not self._open:
            with writing(self.path):
                vars(self).pop("_writer").close()


def check_writable(path: Path) -> None:
    """Refuse a target before the run starts, and so before any other is replaced."""
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"cannot write {path}: permission is denied")


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Name the file in an error such as a full disk, and let no Ctrl-C leave it half written."""
    try:
        with noted_signals(held=True):
            yield
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None

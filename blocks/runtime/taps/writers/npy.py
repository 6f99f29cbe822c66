"""NumPy's .npy, and .npz, which is put together from such files at the end."""

import io
import tempfile
import zipfile
from pathlib import Path

import numpy as np

from ...graph.stream_type import Array, StreamType
from .naming import file_name


class NpyWriter:
    """One stream. The header is kept up to date, so the file opens even after a crash."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("wb")

    def add(self, name: str, kind: StreamType) -> None:
        self._kind = kind
        self._count = 0
        self._write_header()

    def write(self, name: str, items: Array) -> None:
        self._file.write(items.tobytes())
        self._count += len(items)
        self._write_header()

    def close(self) -> None:
        self._file.close()

    def _write_header(self) -> None:
        # NumPy pads the header so that the first axis can grow without moving the data.
        shape = (self._count, *self._kind.shape)
        self._file.seek(0)
        header = {"descr": self._kind.dtype.str, "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(self._file, header)
        self._file.seek(0, io.SEEK_END)


class Spooled:
    """Each stream goes to a .npy file beside the target, until `_assemble` joins them."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("wb")
        self._folder = tempfile.TemporaryDirectory(prefix=f"{path.name}.parts-", dir=path.parent)
        self._paths: dict[str, Path] = {}
        self._writers: dict[str, NpyWriter] = {}

    def add(self, name: str, kind: StreamType) -> None:
        self._paths[name] = Path(
            self._folder.name, f"{len(self._paths)}.{file_name(name)[:80]}.npy"
        )
        self._writers[name] = NpyWriter(self._paths[name])
        self._writers[name].add(name, kind)

    def write(self, name: str, items: Array) -> None:
        self._writers[name].write(name, items)

    def close(self) -> None:
        with self._folder, self._file:
            for writer in self._writers.values():
                writer.close()
            self._assemble()

    def _assemble(self) -> None:
        raise NotImplementedError


class NpzWriter(Spooled):
    """An array for each stream, under the stream's name."""

    def _assemble(self) -> None:
        with zipfile.ZipFile(self._file, "w") as archive:
            for name, path in self._paths.items():
                archive.write(path, f"{name}.npy")
                path.unlink()

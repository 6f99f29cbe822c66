"""HDF5."""

from pathlib import Path

from ...graph.stream_type import Array, StreamType
from .ordered_file import OrderedFile

_CHUNK_BYTES = 1 << 16


class Hdf5Writer:
    """A growing dataset for each stream, under the stream's name, flushed after each write."""

    def __init__(self, path: Path) -> None:
        import h5py

        self._raw = OrderedFile(path)
        self.file = h5py.File(self._raw, "w")

    def add(self, name: str, kind: StreamType) -> None:
        dataset = self.file.create_dataset(
            name,
            shape=(0, *kind.shape),
            maxshape=(None, *kind.shape),
            chunks=(max(1, _CHUNK_BYTES // kind.item_bytes), *kind.shape),
            dtype=kind.dtype,
        )
        dataset.attrs["rate"] = str(kind.rate)

    def write(self, name: str, items: Array) -> None:
        self.append(name, items)
        self.flush()

    def flush(self) -> None:
        self.file.flush()
        self._raw.commit()

    def append(self, name: str, items: Array) -> None:
        """`write` without the flush."""
        dataset = self.file[name]
        count = len(dataset)
        dataset.resize(count + len(items), axis=0)
        dataset[count:] = items

    def close(self) -> None:
        with self._raw:
            self.file.close()
            self._raw.commit()

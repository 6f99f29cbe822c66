"""A file for HDF5 to write through, which a crash or a full disk leaves as it was at a commit."""

import io
import os
from pathlib import Path
from typing import Any


class OrderedFile(io.RawIOBase):
    """Appends go to the disk at once. Changes to earlier bytes wait for `commit`.

    So the index never points at data that is not there yet. Errors wait for `commit` too, because
    the HDF5 library cannot recover from a failed write.
    """

    def __init__(self, path: Path) -> None:
        self._file = path.open("w+b", buffering=0)
        self._position = self._size = self._committed = 0
        self._waiting: list[tuple[int, bytes]] = []
        self._error: OSError | None = None

    def commit(self) -> None:
        # The superblock, at 0, gives the file's new length, and so comes first.
        for offset, data in sorted(self._waiting, key=lambda change: change[0] > 0):
            self._put(offset, data)
        if self._error:
            raise self._error
        if self._file.seek(0, os.SEEK_END) < self._size:
            self._file.truncate(self._size)
        self._waiting.clear()
        self._committed = self._size

    def close(self) -> None:
        if not self.closed and hasattr(self, "_file"):
            self._file.close()
        super().close()

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def truncate(self, size: int | None = None) -> int:
        self._size = max(self._size, size or 0)
        return self._size

    def write(self, buffer: Any) -> int:
        data = bytes(buffer)
        early = max(0, self._committed - self._position)
        if early:
            self._waiting.append((self._position, data[:early]))
        self._put(self._position + early, data[early:])
        if self._error:
            self._waiting.append((self._position, data))
        self._position += len(data)
        self._size = max(self._size, self._position)
        return len(data)

    def readinto(self, buffer: Any) -> int:
        view, start = memoryview(buffer).cast("B"), self._position
        self._file.seek(start)
        data = bytearray(self._file.read(len(view)).ljust(len(view), b"\0"))
        for offset, change in self._waiting:
            first, stop = max(offset, start), min(offset + len(change), start + len(data))
            if first < stop:
                data[first - start : stop - start] = change[first - offset : stop - offset]
        view[:] = data
        self._position += len(data)
        return len(data)

    def _put(self, offset: int, data: bytes) -> None:
        try:
            while data and not self._error:
                self._file.seek(offset)
                written = self._file.write(data)
                offset, data = offset + written, data[written:]
        except OSError as error:
            self._error = error

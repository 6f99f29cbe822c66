"""A user's decided bits as a file."""

import hashlib
import logging
import os
from pathlib import Path

import numpy as np

from ..runtime import Array, Block, Input
from ..runtime.taps.writers import writing
from . import packets

log = logging.getLogger("idlewave")

MOST_LISTED = 1000


class PacketWriter(Block):
    """What the receivers of files share. A subclass's `work` hands the packets' bits to `_take`."""

    def __init__(self, path: str | os.PathLike[str], user: int) -> None:
        self.user = user
        whole = Path(path).absolute()
        self.paths = whole, Path(f"{whole}.damaged"), Path(f"{whole}.damaged.txt")

    def start(self) -> None:
        with writing(self.paths[0]):
            self.paths[0].parent.mkdir(parents=True, exist_ok=True)
            for path in self.paths:
                path.unlink(missing_ok=True)
            self._file = self.paths[1].open("w+b")
        self._bits: Array = np.empty(0, np.uint8)
        self._count = 0
        self._length: int | None = None
        self._damaged: list[int] = []

    def _take(self, bits: Array) -> None:
        size = 8 * packets.PACKET_BYTES
        self._bits = np.concatenate([self._bits, bits])
        while len(self._bits) >= size and self._count != self._expected:
            length, content = packets.unpack(self._count, self._bits[:size])
            if length is None:
                self._damaged.append(self._count)
            elif self._length is None and self._count < packets.packet_count(length):
                self._length = length
            with writing(self.paths[1]):
                self._file.write(content)
            self._bits, self._count = self._bits[size:], self._count + 1
        if self._count == self._expected:
            self.finish()

    def stop(self) -> None:
        whole, damaged, listing = self.paths
        with writing(damaged):
            intact = self._close()
            if intact:
                damaged.replace(whole)
            else:
                listing.write_text("".join(f"{line}\n" for line in self._faults()))
                log.warning("The file of user%d is damaged: see %s", self.user, listing)
        self.notes = {
            "path": str(whole if intact else damaged),
            "intact": intact,
            "bytes": self._length,
            "packets": self._expected,
            "damaged": len(self._damaged),
            "first_damaged": self._damaged[:MOST_LISTED],
            "missing": None if self._expected is None else self._expected - self._count,
        }

    @property
    def _expected(self) -> int | None:
        return None if self._length is None else packets.packet_count(self._length)

    def _close(self) -> bool:
        """Cut the hash off the file, and return whether it matches."""
        with vars(self).pop("_file") as file:
            if self._length is None:
                return False
            file.seek(self._length)
            claimed = file.read(packets.HASH_BYTES)
            file.truncate(min(self._length, self._count * packets.CONTENT_BYTES))
            file.seek(0)
            return bool(hashlib.file_digest(file, "sha256").digest() == claimed)

    def _faults(self) -> list[str]:
        size = packets.CONTENT_BYTES
        lines = [
            f"packet {n} is damaged: bytes {n * size} to {(n + 1) * size - 1}"
            for n in self._damaged
        ]
        if self._expected is None:
            lines.append("no packet arrived intact, so the file's length is not known")
        elif self._count < self._expected:
            lines.append(
                f"packets {self._count} to {self._expected - 1} are missing: the run ended"
            )
        return lines or ["every packet passed its CRC, but the file's SHA-256 is wrong"]


class FileReceiver(PacketWriter):
    """Write the file that one `user` sends.

    It is called `path` only if its SHA-256 is right. Until then, and otherwise, it is
    `path.damaged`, and `path.damaged.txt` lists the bad packets. `notes` has `path`, `intact`,
    `bytes`, `packets`, and the `damaged` and `missing` ones among them.
    """

    bits = Input(np.uint8, ("U", "B"))

    def work(self, bits: Array) -> None:
        self._take(bits[:, :, self.user].ravel())

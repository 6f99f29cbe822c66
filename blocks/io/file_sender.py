"""A file as a user's bits."""

import hashlib
import os
from pathlib import Path

import numpy as np

from ..runtime import Array, InputError
from ..transmit.bit_source import BitSource
from . import packets


class FileSender(BitSource):
    """Send a file in packets with a CRC, `count` bits at each channel use, and then random bits.

    Attributes:
        uses: how many channel uses the file takes.
    """

    def __init__(self, path: str | os.PathLike[str], count: int) -> None:
        super().__init__(count)
        self.path = Path(path).absolute()
        try:
            with self.path.open("rb") as file:
                length = file.seek(0, os.SEEK_END)
        except OSError as error:
            raise InputError(f"send: cannot read {path}: {error.strerror or error}") from None
        if length > packets.LARGEST_FILE:
            raise InputError(f"send: {path} is over the limit of 4 GiB")
        self.uses = -(-packets.packet_count(length) * 8 * packets.PACKET_BYTES // count)

    def start(self) -> None:
        data = self.path.read_bytes()
        self._length = len(data)
        self._content = data + hashlib.sha256(data).digest()

    def work(self) -> Array:
        return self._with_packets(super().work(), self.chunk.start)

    def stop(self) -> None:
        del self._content

    def _with_packets(self, bits: Array, start: int) -> Array:
        """Write the packets over the random bits that follow `start` times `count` others."""
        size = 8 * packets.PACKET_BYTES
        first, offset = divmod(start * self.sizes["B"], size)
        stop = min(first + -(-(offset + bits.size) // size), packets.packet_count(self._length))
        if first < stop:
            sent = np.concatenate([self._packet(number) for number in range(first, stop)])
            sent = sent[offset : offset + bits.size]
            bits.flat[: len(sent)] = sent
        return bits

    def _packet(self, number: int) -> Array:
        start = number * packets.CONTENT_BYTES
        content = self._content[start : start + packets.CONTENT_BYTES]
        return packets.pack(number, self._length, content)

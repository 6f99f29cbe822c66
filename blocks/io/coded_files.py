"""Files over a coded link: the same packets, as the payload of one codeword after another."""

import os
from typing import Any

import numpy as np

from .. import phy
from ..phy.harq import CodewordNumbers
from ..runtime import Array, Every, Input
from ..transmit.message_source import MessageSource
from . import packets
from .file_receiver import MOST_LISTED, PacketWriter
from .file_sender import FileSender


class CodedFileSender(MessageSource):
    """A `MessageSource` whose first payloads are the packets of a file."""

    def __init__(
        self,
        path: str | os.PathLike[str],
        code: phy.LdpcCode,
        codebook: phy.Codebook,
        user: int = 0,
        *,
        processes: int = 0,
    ) -> None:
        super().__init__(code, codebook, user, processes=processes)
        self._file = FileSender(path, code.payload_bits)

    def start(self) -> None:
        super().start()
        self._file.start()

    def stop(self) -> None:
        self._file.stop()

    def _payload(self, number: int) -> Array:
        return self._file._with_packets(super()._payload(number), number)


class CodedFileReceiver(PacketWriter):
    """A `FileReceiver` for decoded messages, which repeats bring out of order.

    `notes` also counts the codewords that were `given_up`. `first_given_up` has the first and the
    last byte of the file that each held.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        code: phy.LdpcCode,
        codebook: phy.Codebook,
        user: int,
        *,
        processes: int = 0,
    ) -> None:
        super().__init__(path, user)
        self._payload, self._processes = code.payload_bits, processes or 1
        rate = Every(codebook.uses_for(code.length))
        self.message = Input(np.uint8, ("U", code.message_bits), rate)
        self.valid = Input(np.bool_, ("U",), rate)
        self.repeat = Input(np.uint8, ("U",), rate)

    def start(self) -> None:
        super().start()
        self._codewords = CodewordNumbers(1, self._processes)
        self._waiting: dict[int, tuple[Array, bool]] = {}  # Payloads, and whether they are final.
        self._next = 0
        self._lost: list[int] = []

    def work(self, message: Array, valid: Array, repeat: Array) -> None:
        for item in range(len(message) - bool(self.chunk.padding)):
            self._codewords.step(repeat[item, [self.user]])
            number, final = int(self._codewords.number[0]), not repeat[item, self.user]
            self._waiting[number] = message[item, self.user, : self._payload].copy(), final
            if final and not valid[item, self.user]:
                self._lost.append(number)
        while self._next in self._waiting and self._waiting[self._next][1]:
            self._take(self._waiting.pop(self._next)[0])
            self._next += 1

    def stop(self) -> None:
        # Codewords that still await a repeat must not hold back the good ones behind them.
        for number in sorted(self._waiting):
            self._take(self._waiting[number][0])
        super().stop()
        ranges: list[Any] = [list(span) for span in self._given_up().values()]
        self.notes |= {"given_up": len(ranges), "first_given_up": ranges[:MOST_LISTED]}

    def _given_up(self) -> dict[int, tuple[int, int]]:
        """The first and the last byte of each lost codeword that held any of the file."""
        spans = {}
        for number in sorted(self._lost):
            first = packets.content_before(number * self._payload // 8)
            stop = packets.content_before(-(-(number + 1) * self._payload // 8))
            stop = stop if self._length is None else min(stop, self._length)
            if first < stop:
                spans[number] = first, stop - 1
        return spans

    def _faults(self) -> list[str]:
        lost = self._given_up().items()
        lines = [f"codeword {n} was given up: bytes {first} to {last}" for n, (first, last) in lost]
        return lines + super()._faults()

"""A user's messages, for a coded link."""

import numpy as np

from .. import phy
from ..runtime import Array, Block, Every, Input, Output


class MessageSource(Block):
    """A message for each codeword: random payload bits, and their CRC.

    With HARQ `processes`, it has the input `feedback`. Where that is not 0 for this `user`, it
    gives the message of so many codewords ago once more.
    """

    def __init__(
        self, code: phy.LdpcCode, codebook: phy.Codebook, user: int = 0, *, processes: int = 0
    ) -> None:
        self._code, self._user, self._processes = code, user, processes
        self._rate = Every(codebook.uses_for(code.length))
        if processes:
            self.feedback = Input(np.uint8, ("U",), self._rate)
        self.message = Output(np.uint8, (code.message_bits,), self._rate)

    def start(self) -> None:
        self._held = np.zeros((self._processes or 1, self._code.message_bits), dtype=np.uint8)
        self._begun = 0

    def work(self, feedback: Array | None = None) -> Array:
        messages = []
        for item, slot in enumerate(self.chunk.indices(self._rate)):
            process = slot % len(self._held)
            if feedback is None or not feedback[item, self._user]:
                self._held[process] = phy.append_crc(self._payload(self._begun))
                self._begun += 1
            messages.append(self._held[process].copy())
        return np.stack(messages)

    def _payload(self, number: int) -> Array:
        return self.rng.integers(2, size=self._code.payload_bits, dtype=np.uint32)

"""Counting the data's bit errors for each channel use, so that any round can add up its own."""

import numpy as np

from idlewave.blocks import Array, Block, Every, Input, Output, phy


class BitErrors(Block):
    """`counts` has the wrong bits on the air of all users, and all their bits."""

    sent = Input(np.uint8, ("U", "B"), gather=True)
    decided = Input(np.uint8, ("U", "B"))
    counts = Output(np.int64, (2,))
    stays_with_launcher = True

    def work(self, sent: Array, decided: Array) -> Array:
        errors = (sent != decided).sum(axis=(2, 3))
        return np.stack([errors, np.full_like(errors, sent[0, 0].size)], axis=-1)


class PayloadErrors(Block):
    """The same after decoding. A codeword counts at the last use of its last transmission."""

    counts = Output(np.int64, (2,))
    stays_with_launcher = True

    def __init__(self, code: phy.LdpcCode, codebook: phy.Codebook) -> None:
        self._payload, rate = code.payload_bits, Every(codebook.uses_for(code.length))
        self.sent = Input(np.uint8, ("U", code.message_bits), rate, gather=True)
        self.message = Input(np.uint8, ("U", code.message_bits), rate)
        self.repeat = Input(np.uint8, ("U",), rate)

    def work(self, sent: Array, message: Array, repeat: Array) -> Array:
        over, errors = repeat == 0, (sent != message)[..., : self._payload].sum(axis=-1)
        counts = np.zeros((*self.chunk.shape, 2), np.int64)
        last = counts.reshape(len(sent), -1, 2)[:, -1]
        last[:, 0], last[:, 1] = (errors * over).sum(axis=1), self._payload * over.sum(axis=1)
        return counts

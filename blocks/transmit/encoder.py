"""From a user's messages to its bits on the air."""

import numpy as np

from .. import phy
from ..phy.harq import redundancy_version
from ..runtime import Array, Block, Every, Input, Output


class Encoder(Block):
    """Encode each message, and interleave and scramble its codeword in the order of this `user`.

    With `harq`, the input `feedback` says which repeat each user is to send, and so which
    redundancy version.
    """

    def __init__(
        self, code: phy.LdpcCode, codebook: phy.Codebook, user: int = 0, *, harq: bool = False
    ) -> None:
        self._code, self._codebook, self._user = code, codebook, user
        rate = Every(codebook.uses_for(code.length))
        self.message = Input(np.uint8, (code.message_bits,), rate)
        if harq:
            self.feedback = Input(np.uint8, ("U",), rate)
        self.bits = Output(np.uint8, (codebook.bits,))

    def work(self, message: Array, feedback: Array | None = None) -> Array:
        version = 0 if feedback is None else redundancy_version(feedback[:, self._user])
        bits = phy.interleave(self._codebook, self._code.encode(message, version), self._user)
        return bits.reshape(*self.chunk.shape, -1)

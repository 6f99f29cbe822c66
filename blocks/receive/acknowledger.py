"""The base station's answer to each codeword."""

from collections.abc import Sequence

import numpy as np

from ..phy.harq import CodewordNumbers
from ..runtime import Array, Block, Every, Input, Output


class Acknowledger(Block):
    """Ask again for each codeword of so many `uses` that is not `valid`, up to `retransmissions`.

    `repeat` is the number of the repeat that a user is to send, or 0 to go on to a new message. A
    `Delay` of `processes` codewords turns it into the `feedback` of the users and the decoder.
    """

    def __init__(self, uses: int, retransmissions: int = 0, *, processes: int = 0) -> None:
        self._most, self._processes = retransmissions, processes or 1
        self.valid = Input(np.bool_, ("U",), Every(uses))
        self.repeat = Output(np.uint8, ("U",), Every(uses))

    def start(self) -> None:
        self._asked = np.zeros((self._processes, *self.context.types["valid"].shape), np.uint8)

    def work(self, valid: Array) -> Array:
        repeat = np.empty(valid.shape, dtype=np.uint8)
        for item, slot in enumerate(self.chunk.indices(self.valid.rate)):
            asked = self._asked[slot % self._processes]
            asked[:] = repeat[item] = np.where(valid[item] | (asked == self._most), 0, asked + 1)
        return repeat


class UntilDelivered(Block):
    """Pass `repeat` on, until each user's first `counts` codewords are through or given up.

    It goes on for `least_uses` in any case. The users stop when their feedback does.
    """

    repeat = Input(np.uint8, ("U",), None)
    out = Output.like_input()

    def __init__(self, counts: Sequence[int], processes: int, least_uses: int = 0) -> None:
        self._counts, self._processes, self._least_uses = np.array(counts), processes, least_uses
        self.sizes = {"U": len(counts)}

    def start(self) -> None:
        self._codewords = CodewordNumbers(len(self._counts), self._processes)

    def work(self, repeat: Array) -> Array:
        uses = self.context.timing.stride(self.context.types["repeat"].rate)
        for asked in repeat:
            self._codewords.step(asked)
            end = (self._codewords.slot + 1) * uses
            if end >= self._least_uses and not self._codewords.unfinished(self._counts):
                self.finish(end)
                break
        return repeat

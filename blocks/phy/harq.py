"""The bookkeeping of HARQ: which codeword a transmission belongs to.

A slot is the channel uses of one codeword. A user's HARQ processes take the slots in turn, so a
repeat comes `processes` slots after the transmission before it.
"""

import numpy as np

from .arrays import Array
from .ldpc import REDUNDANCY_VERSIONS


def redundancy_version(repeat: Array) -> Array:
    """That of a codeword's first transmission, which is repeat 0, and of each later one."""
    return np.asarray(np.take(REDUNDANCY_VERSIONS, repeat, mode="wrap"))


class CodewordNumbers:
    """Follows the base station's requests for repeats, slot by slot.

    Attributes:
        slot: the latest slot.
        number: (U,), how many codewords each user had begun before the one in that slot.
        began: (U,), the slot in which that codeword was first sent.
    """

    def __init__(self, users: int, processes: int) -> None:
        self.slot = -1
        self._repeats = np.zeros((processes, users), dtype=bool)
        self._numbers, self._began = np.zeros((2, processes, users), dtype=int)
        self._begun = np.zeros(users, dtype=int)

    @property
    def number(self) -> Array:
        return np.asarray(self._numbers[self.slot % len(self._numbers)])

    @property
    def began(self) -> Array:
        return np.asarray(self._began[self.slot % len(self._began)])

    @property
    def settled(self) -> int:
        """Every codeword that began before this slot is through, or given up."""
        return int(self._began[self._repeats].min(initial=self.slot + 1))

    def unfinished(self, counts: Array) -> bool:
        """Whether any of each user's first `counts` (U,) codewords has yet to be (re)sent."""
        return bool((self._begun < counts).any() or (self._numbers < counts)[self._repeats].any())

    def step(self, repeat: Array) -> None:
        """Go on to the next slot, after which the users with `repeat` (U,) > 0 must send again."""
        self.slot += 1
        process = self.slot % len(self._repeats)
        new = ~self._repeats[process]
        self._numbers[process, new], self._began[process, new] = self._begun[new], self.slot
        self._begun += new
        self._repeats[process] = repeat > 0

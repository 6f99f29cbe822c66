"""Scoring a coded link."""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .. import phy
from ..phy.harq import CodewordNumbers
from ..phy.tally import Tally
from ..runtime import Array, Block, Every, Input


class _Grouped(NamedTuple):
    """A tally whose last group is still open."""

    closed: Tally = Tally()
    group: int = -1
    score: float = 0.0
    trials: float = 0.0

    @property
    def tally(self) -> Tally:
        if not self.trials:
            return self.closed
        last = Tally.of([self.score], self.trials)
        return self.closed + replace(last, stretches=((self.trials, self.score),))

    def plus(self, group: int, score: float, trials: float) -> "_Grouped":
        if group != self.group:
            return _Grouped(self.tally, group, score, trials)
        return _Grouped(self.closed, group, self.score + score, self.trials + trials)


class CodewordMeter(Block):
    """Compare each user's messages with the decoded ones, when `repeat` asks for them no more.

    `tallies` has the "ber" of the payload, the "bler", and the "goodput": the payload bits that
    were delivered, for each user and channel use. A codeword that the run cuts short is left out.

    Codewords that begin in one fading block count as one observation or, with `conditional`, those
    that begin together. BER and BLER stop at the oldest codeword that awaits a repeat. Otherwise
    the end of a run would count the quick successes, and miss the slow failures.
    """

    stays_with_launcher = True
    _blocks_alike = 1  # As in `Meter`.

    def __init__(
        self,
        code: phy.LdpcCode,
        codebook: phy.Codebook,
        *,
        processes: int = 0,
        conditional: bool = False,
    ) -> None:
        self.conditional = conditional
        self._payload, self._processes = code.payload_bits, processes or 1
        self._rate = Every(codebook.uses_for(code.length))
        self.sent = Input(np.uint8, ("U", code.message_bits), self._rate, gather=True)
        self.message = Input(np.uint8, ("U", code.message_bits), self._rate)
        self.valid = Input(np.bool_, ("U",), self._rate)
        self.repeat = Input(np.uint8, ("U",), self._rate)
        self._sums = dict.fromkeys(("ber", "bler", "goodput"), _Grouped())

    @property
    def tallies(self) -> dict[str, Tally]:
        """Everything scored so far."""
        sums = self._sums.items()
        return {name: replace(each.tally, fraction=name != "goodput") for name, each in sums}

    def start(self) -> None:
        self._sums = dict.fromkeys(self._sums, _Grouped())
        self._codewords = CodewordNumbers(self.context.types["valid"].shape[0], self._processes)
        # By the slot in which they began: the codewords that are over, their losses, their errors.
        self._outcomes: dict[int, Array] = defaultdict(lambda: np.zeros(3, dtype=int))

    def work(self, sent: Array, message: Array, valid: Array, repeat: Array) -> None:
        errors = (sent != message)[..., : self._payload].sum(axis=-1)
        lost, codewords = ~valid | (errors > 0), self._codewords
        for item in range(len(sent) - bool(self.chunk.padding)):
            codewords.step(repeat[item])
            over = repeat[item] == 0
            delivered = self._payload * int((over & ~lost[item]).sum())
            self._count("goodput", codewords.slot, delivered, len(over) * self._rate.k)
            for user in np.flatnonzero(over):
                outcome = np.array([1, lost[item, user], errors[item, user]])
                self._outcomes[int(codewords.began[user])] += outcome
            for slot in sorted(slot for slot in self._outcomes if slot < codewords.settled):
                count, losses, bit_errors = self._outcomes.pop(slot).tolist()
                self._count("bler", slot, losses, count)
                self._count("ber", slot, bit_errors, count * self._payload)

    def stop(self) -> None:
        del self._outcomes

    def _count(self, name: str, slot: int, score: int, trials: int) -> None:
        alike = self._blocks_alike * self.context.timing.coherence
        group = slot if self.conditional else slot * self._rate.k // alike
        self._sums[name] = self._sums[name].plus(group, float(score), float(trials))

"""The highest symbol rate that the default link keeps up with, and the shortest loop at a rate."""

from bisect import bisect
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from idlewave import blocks
from idlewave.flowgraphs import Scenario, uplink

from measuring import ROUNDS, Row

SECONDS = 4
RATES = (*range(1000, 8000, 1000), *range(8000, 25_000, 2000))
DELAYS_MS = (640, 320, 160, 80, 40, 20, 10, 5)


class Answer(blocks.Block):
    """A user's value, which waits for what the base station has `heard`."""

    items = blocks.Input(np.complex64)
    heard = blocks.Input(np.complex64)
    out = blocks.Output.like_input()

    def work(self, items, heard):
        return items


def keeps_up(rate: int, delay_ms: float | None = None, batch: int | None = None) -> bool:
    """Whether no use is late, in most of the rounds. A delay closes a loop through every user."""
    s = Scenario(realtime=True, symbol_rate=rate, uses=SECONDS * rate, batch=batch)
    graph = uplink(s)
    if delay_ms:
        uses = round(rate * delay_ms / 1000 / s.coherence) * s.coherence
        delay = blocks.Delay(uses, np.complex64, ())
        graph.add(delay, process="bs", items="bs.estimate", out="bs.broadcast")
        for user in range(s.users):
            graph.insert(f"user{user}.value", Answer(), heard="bs.broadcast")
    outcomes = []
    while max(outcomes.count(True), outcomes.count(False)) <= ROUNDS // 2:
        outcomes.append(graph.run().late == 0)
    return outcomes[-1]


def hardest(cases: Sequence[int], passes: Callable[[int], bool]) -> Sequence[int]:
    """The last that passes, if any does, of cases that get harder."""
    passed = bisect(cases, False, key=lambda case: not passes(case))
    return cases[:passed][-1:]


def real_time() -> Iterator[Row]:
    title = "the highest symbol rate in real time"
    yield Row(title, hardest(RATES, partial(keeps_up, batch=1000)), "in chunks of 1,000", " Hz")
    highest = hardest(RATES, keeps_up)
    yield Row(title, highest, "in chunks of 20 ms", " Hz")
    for rate in sorted({*highest, 1000}, reverse=True):
        delays = [ms for ms in DELAYS_MS if ms * rate >= 1000 * Scenario().coherence]
        title = f"the shortest loop from the base station through all users, at {rate:,} Hz"
        yield Row(title, hardest(delays, partial(keeps_up, rate)), "by halvings", " ms")

"""The highest symbol rate that the default link keeps up with, and the shortest loop at a rate."""

from collections.abc import Iterator

import numpy as np

from idlewave import blocks
from idlewave.flowgraphs import Scenario, uplink

from measuring import ROUNDS, Row

SECONDS = 4
RATES = (24_000, 20_000, 16_000, 12_000, 10_000, 8000, 6000, 4000, 2000, 1000, 500)
DELAYS_MS = (2.5, 5, 10, 20, 40, 80, 160, 320, 640)


class Answer(blocks.Block):
    """A user's value, which waits for what the base station has `heard`."""

    items = blocks.Input(np.complex64)
    heard = blocks.Input(np.complex64)
    out = blocks.Output.like_input()

    def work(self, items, heard):
        return items


def keeps_up(rate: int, delay_ms: float | None = None) -> bool:
    """Whether no use is late, in most of the rounds. A delay closes a loop through every user."""
    graph = uplink(Scenario(realtime=True, symbol_rate=rate, uses=SECONDS * rate))
    if delay_ms:
        uses, s = round(rate * delay_ms / 1000), graph.scenario
        delay = blocks.Delay(max(uses // s.coherence, 1) * s.coherence, np.complex64, ())
        graph.add(delay, process="bs", items="bs.estimate", out="bs.broadcast")
        for user in range(s.users):
            graph.insert(f"user{user}.value", Answer(), heard="bs.broadcast")
    outcomes = []
    while max(outcomes.count(True), outcomes.count(False)) <= ROUNDS // 2:
        outcomes.append(graph.run().late == 0)
    return outcomes[-1]


def real_time() -> Iterator[Row]:
    rate = next(filter(keeps_up, RATES), None)
    yield Row("the highest symbol rate in real time", rate or [], "in chunks of 20 ms", " Hz")
    for slower in (rate, rate // 2, rate // 10) if rate else ():
        shortest = []
        for delay in reversed([ms for ms in DELAYS_MS if ms * slower >= 10_000]):
            if not keeps_up(slower, delay):
                break
            shortest = delay
        title = f"the shortest loop from the base station through all users, at {slower:,} Hz"
        yield Row(title, shortest, "by doublings", " ms")

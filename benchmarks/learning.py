"""What a round of an aggregator costs beyond its channel uses, in time and in memory."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np
import psutil

from idlewave.flowgraphs import Aggregator, Scenario, aggregator, uplink

from measuring import Row, interleaved, ratio
from streams import steady_rate

USERS, TIMED_ROUNDS = Scenario().users, 40


def learning() -> Iterator[Row]:
    """The steady run has its usual batch, which is longer than a round and so faster."""
    updates, graph = _updates(1000), uplink(Scenario(uses=40_000))
    with aggregator() as air:
        air.mean(updates)
        uses = air.rounds[0].link_uses
        times = interleaved(
            round=partial(_milliseconds, air, updates),
            steady=lambda: 1e3 * uses / steady_rate(graph, skipped_end=0.25),
        )
    title = f"a round of 1,000 values / its {uses} uses in a steady run"
    yield ratio(title, *times.values(), "ms", most=2)

    if sys.platform != "linux":
        yield Row("memory of a round", [], "only Linux reports PSS")
        return
    (short, _), (long, seconds) = _peak(100_000), _peak(1_000_000)
    yield ratio("memory for a million values / for a tenth of them", long, short, "MB", most=1.1)
    yield Row("a round of a million values", seconds, "", " s")


def _updates(values: int) -> np.ndarray:
    return np.random.default_rng(1).standard_normal((USERS, values), np.float32)


def _milliseconds(air: Aggregator, updates: np.ndarray) -> float:
    began = time.perf_counter()
    for _ in range(TIMED_ROUNDS):
        air.mean(updates)
    return 1e3 * (time.perf_counter() - began) / TIMED_ROUNDS


def _peak(values: int) -> tuple[float, float]:
    """The most PSS of all processes in MB, without the caller's updates, and the seconds."""
    updates, done, sizes = _updates(values), threading.Event(), []

    def watch() -> None:
        while not done.wait(0.5):
            with suppress(psutil.Error):
                family = [psutil.Process(), *psutil.Process().children(recursive=True)]
                sizes.append(sum(process.memory_full_info().pss for process in family))

    with aggregator(progress=False) as air:
        (watcher := threading.Thread(target=watch, daemon=True)).start()
        began = time.perf_counter()
        air.mean(updates)
        seconds = time.perf_counter() - began
        done.set()
        watcher.join()
    return (max(sizes) - updates.nbytes) / 1e6, seconds

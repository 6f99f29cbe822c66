"""The runtime alone, beside GNU Radio's, on items of 32 complex samples."""

import os
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from itertools import pairwise

import numpy as np
import zmq

from idlewave import blocks

from measuring import Row, at_its_best, interleaved, peer, ratio

SAMPLES, ITEMS, TRIPS = 32, 6_000_000, 2000
SIZES = (1024, 2048, 4096, 16384, 65536)


class Zeros(blocks.Block):
    out = blocks.Output(np.complex64, (SAMPLES,))

    def start(self):
        self.zeros = np.zeros((self.context.timing.batch, 1, SAMPLES), np.complex64)

    def work(self):
        return self.zeros[: self.chunk.blocks]


class Through(blocks.Block):
    """A block as a user writes it, with all the checks and copies that such a block gets."""

    items = blocks.Input(np.complex64, (SAMPLES,))
    out = blocks.Output(np.complex64, (SAMPLES,))

    def work(self, items):
        return items


def steady_rate(graph: blocks.Flowgraph, skipped_end: float = 0.1) -> float:
    """The frames that reach the launcher in a second, leaving out the run's start and end."""
    marks = []
    graph.run(progress=lambda done: marks.append((done, time.perf_counter())))
    steady = [mark for mark in marks if 0.1 <= mark[0] / graph.timing.uses <= 1 - skipped_end]
    frames, seconds = np.subtract(steady[-1], steady[0])
    return frames / seconds


def hop(batch: int) -> float:
    graph = blocks.Flowgraph(ITEMS, batch=batch)
    graph.connect(graph.add(Zeros(), process="sender"), blocks.NullSink())
    return steady_rate(graph)


def chain(batch: int) -> float:
    graph = blocks.Flowgraph(ITEMS, batch=batch)
    graph.connect(Zeros(), Through(), Through(), Through(), blocks.NullSink())
    return steady_rate(graph)


ECHO = """
import sys, zmq
context = zmq.Context()
pull, push = context.socket(zmq.PULL), context.socket(zmq.PUSH)
pull.bind(sys.argv[1])
push.connect(sys.argv[2])
while True:
    push.send(pull.recv())
"""


def microseconds(trip: Callable[[], object]) -> float:
    """The median time of a round trip."""
    return 1e6 * np.median(timeit.repeat(trip, number=1, repeat=TRIPS))


def round_trip(frames: np.ndarray) -> float:
    graph = blocks.Flowgraph(batch=len(frames))
    inlet, outlet = blocks.Inlet(np.complex64, (SAMPLES,)), blocks.Outlet()
    graph.connect(inlet, *(graph.add(Through(), process=role) for role in "abc"), outlet)
    with graph.start():
        return microseconds(lambda: inlet.push(frames) or outlet.pull(len(frames)))


def bare_round_trip(frames: np.ndarray) -> float:
    with tempfile.TemporaryDirectory() as folder, zmq.Context() as context, ExitStack() as stack:
        ring = [f"ipc://{folder}/{number}" for number in range(4)]
        for pair in pairwise(ring):
            echo = stack.enter_context(subprocess.Popen([sys.executable, "-c", ECHO, *pair]))
            stack.callback(echo.kill)
        push, pull = (stack.enter_context(context.socket(kind)) for kind in (zmq.PUSH, zmq.PULL))
        push.connect(ring[0])
        pull.bind(ring[-1])
        return microseconds(lambda: push.send(frames) or np.frombuffer(pull.recv(), frames.dtype))


def round_trips() -> Iterator[Row]:
    """One chunk from the caller through three processes and back."""
    for count in (1, 100, 1000):
        frames = np.ones((count, SAMPLES), np.complex64)
        times = interleaved(ours=partial(round_trip, frames), bare=partial(bare_round_trip, frames))
        title = f"a round trip of {frames.nbytes:,} bytes through three processes / bare pyzmq"
        yield ratio(title, times["ours"], times["bare"], "µs", most=5)


def streams() -> Iterator[Row]:
    """Both as they come, and both with the batch or the buffers that suit them best."""
    python = os.environ.get("GNURADIO_PYTHON", "/usr/bin/python3")
    with peer(python, "gnuradio_streams.py") as gnuradio:
        cases = (hop, "a ZeroMQ hop", 1.2, 1), (chain, "three Python blocks", 10, 10)
        for ours, title, least, tuned in cases:
            if not gnuradio:
                absent = "GNU Radio is missing: apt-get install gnuradio python3-zmq"
                yield Row(f"{title} / GNU Radio", [], absent, least=least)
                continue
            theirs = partial(gnuradio, ours.__name__)
            rates = interleaved(
                ours=partial(ours, blocks.Flowgraph().timing.batch),
                theirs=partial(theirs, 0),
                ours_tuned=at_its_best(ours, SIZES),
                theirs_tuned=at_its_best(theirs, (0, *SIZES)),
            )
            pair = rates["ours"], rates["theirs"]
            yield ratio(f"{title} / GNU Radio, both as they come", *pair, "items/s", least=least)
            pair = rates["ours_tuned"], rates["theirs_tuned"]
            yield ratio(f"{title} / GNU Radio, both tuned", *pair, "items/s", least=tuned)

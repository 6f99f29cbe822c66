"""GNU Radio's ZeroMQ hop and a chain of its Python blocks, on items of 32 complex samples."""

import json
import multiprocessing
import os
import sys
import tempfile
import time

import numpy as np
from gnuradio import blocks, gr, zeromq

SAMPLES, SECONDS = 32, 0.7
ITEM_BYTES = SAMPLES * gr.sizeof_gr_complex


class Through(gr.sync_block):
    def __init__(self):
        signature = [(np.complex64, SAMPLES)]
        super().__init__("through", signature, signature)

    def work(self, inputs, outputs):
        outputs[0][:] = inputs[0]
        return len(outputs[0])


def start(chain, buffer):
    """Run blocks in a row, with room for so many items between them; 0 is the default."""
    for block in chain[:-1] if buffer else ():
        block.set_min_output_buffer(0, buffer)
    graph = gr.top_block()
    graph.connect(*chain)
    graph.start()
    return graph


def steady_rate(chain, buffer):
    sink = blocks.null_sink(ITEM_BYTES)
    graph = start([*chain, sink], buffer)
    while not sink.nitems_read(0):
        time.sleep(0.05)
    began, first = time.perf_counter(), sink.nitems_read(0)
    time.sleep(SECONDS)
    rate = (sink.nitems_read(0) - first) / (time.perf_counter() - began)
    graph.stop()
    graph.wait()
    return rate


def options(buffer):
    """Tuned, its sockets hold only a few messages, which keeps those in the cache."""
    return {"hwm": 8} if buffer else {}


def send(address, buffer):
    push = zeromq.push_sink(gr.sizeof_gr_complex, SAMPLES, address, **options(buffer))
    start([blocks.null_source(ITEM_BYTES), push], buffer).wait()


def hop(buffer):
    with tempfile.TemporaryDirectory() as folder:
        address = f"ipc://{folder}/hop"
        sender = multiprocessing.get_context("spawn").Process(target=send, args=(address, buffer))
        sender.start()
        try:
            pull = zeromq.pull_source(gr.sizeof_gr_complex, SAMPLES, address, **options(buffer))
            return steady_rate([pull], buffer)
        finally:
            sender.kill()
            sender.join()


def chain(buffer):
    return steady_rate([blocks.null_source(ITEM_BYTES), Through(), Through(), Through()], buffer)


if __name__ == "__main__":
    answers = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)  # GNU Radio logs to standard output.
    print("ready", file=answers)
    for line in sys.stdin:
        name, buffer = json.loads(line)
        print({"hop": hop, "chain": chain}[name](buffer), file=answers)

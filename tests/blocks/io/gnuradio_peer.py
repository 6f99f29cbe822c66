"""A GNU Radio flowgraph for the tests: NAME PULL PUSH. It runs until its input is closed."""

import sys

from gnuradio import blocks, channels, filter, gr, zeromq
from gnuradio.filter import firdes

SIZE = gr.sizeof_gr_complex
name, pull_from, push_to = sys.argv[1:]
low_pass = firdes.low_pass(2, 2, 0.5, 0.1)
PEERS = {
    "tags": lambda: [blocks.copy(SIZE)],
    "channel_model": lambda: [channels.channel_model()],
    "slow_clock": lambda: [channels.channel_model(epsilon=1 + 50e-6)],
    "fast_clock": lambda: [channels.channel_model(epsilon=1 - 50e-6)],
    "fft_filter": lambda: [filter.fft_filter_ccc(1, [0] * 100 + [1] + [0] * 100)],
    "skiphead": lambda: [blocks.skiphead(SIZE, 7)],
    "delay": lambda: [blocks.delay(SIZE, 9)],
    "resamplers": lambda: [
        filter.rational_resampler_ccf(2, 1, low_pass),
        filter.rational_resampler_ccf(1, 2, [tap / 2 for tap in low_pass]),
    ],
    "twice": lambda: [blocks.repeat(SIZE, 2)],
    "half": lambda: [blocks.keep_one_in_n(SIZE, 2)],
}
top = gr.top_block()
sink = zeromq.push_sink(SIZE, 1, push_to, 100, name == "tags")
top.connect(zeromq.pull_source(SIZE, 1, pull_from), *PEERS[name](), sink)
top.start()
print("ready", flush=True)
sys.stdin.read()
top.stop()
top.wait()

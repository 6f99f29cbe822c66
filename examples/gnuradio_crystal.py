"""The GNU Radio half of waveform_through_gnuradio.py: a channel model for each antenna.

Arguments: the antennas, the frequency offset in cycles a sample, the clock's error as a fraction,
the address to pull from and the address to push to. It runs until its input is closed. Use the
Python that has GNU Radio.
"""

import sys

from gnuradio import blocks, channels, gr, zeromq

antennas, offset, clock_error = int(sys.argv[1]), float(sys.argv[2]), float(sys.argv[3])
pull_from, push_to = sys.argv[4:]
size = gr.sizeof_gr_complex

top = gr.top_block()
apart, together = blocks.deinterleave(size), blocks.interleave(size)
top.connect(zeromq.pull_source(size, 1, pull_from), apart)
top.connect(together, zeromq.push_sink(size, 1, push_to))
for antenna in range(antennas):
    model = channels.channel_model(frequency_offset=offset, epsilon=1 + clock_error)
    top.connect((apart, antenna), model, (together, antenna))
top.start()
sys.stdin.read()
top.stop()
top.wait()

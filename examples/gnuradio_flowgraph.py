"""The GNU Radio half of through_gnuradio.py: it turns the phase of the samples.

Arguments: the degrees, the address to pull from and the address to push to. It runs until its
input is closed. Use the Python that has GNU Radio.
"""

import cmath
import math
import sys

from gnuradio import blocks, gr, zeromq

degrees, pull_from, push_to = sys.argv[1:]

source = zeromq.pull_source(gr.sizeof_gr_complex, 1, pull_from)
turn = blocks.multiply_const_cc(cmath.exp(1j * math.radians(float(degrees))))
sink = zeromq.push_sink(gr.sizeof_gr_complex, 1, push_to)
top = gr.top_block()
top.connect(source, turn, sink)
top.start()
sys.stdin.read()
top.stop()
top.wait()

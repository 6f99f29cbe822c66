"""Send one user's signal through a GNU Radio flowgraph, and back into the link."""

import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from idlewave import blocks, flowgraphs

DEGREES = 10
python = os.environ.get("GNURADIO_PYTHON", "/usr/bin/python3")
script = Path(__file__).with_name("gnuradio_flowgraph.py")

with tempfile.TemporaryDirectory() as folder:
    send, receive = f"ipc://{folder}/out", f"ipc://{folder}/back"
    graph = flowgraphs.uplink(flowgraphs.Scenario(users=4, ebn0=10, uses=5001))
    graph.insert("user0.signal", blocks.GnuRadioLoop(send, receive), "gnuradio")
    sent, returned = graph.tap("gnuradio.input"), graph.tap("user0.signal")
    with subprocess.Popen([python, script, str(DEGREES), send, receive], stdin=subprocess.PIPE):
        report = graph.run()

np.testing.assert_allclose(returned.array, sent.array * np.exp(1j * np.radians(DEGREES)), atol=1e-6)
print(
    f"All {returned.array.size:,} samples came back. BER {report.ber:.1e}, NMSE {report.nmse:.3f}"
)

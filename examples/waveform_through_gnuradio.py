"""Let GNU Radio's channel model be one user's crystal, 20 ppm fast, and lock it to the beacon."""

import os
import subprocess
import tempfile
from contextlib import ExitStack
from pathlib import Path

from idlewave import blocks, flowgraphs

ERROR = 20e-6
python = os.environ.get("GNURADIO_PYTHON", "/usr/bin/python3")
script = Path(__file__).with_name("gnuradio_crystal.py")

scenario = flowgraphs.Scenario(
    waveform="ofdm", channel="tdl-a", sync="beacon", receiver="robust", users=3, ebn0=10
)
graph = flowgraphs.uplink(scenario)
antennas, symbol = scenario.user_antennas, scenario.fft_size + scenario.prefix

with tempfile.TemporaryDirectory() as folder, ExitStack() as peers:
    # A crystal that is fast for what the user sends makes all that it hears seem slow.
    for stream, error in {"user0.samples": ERROR, "user0.beacon": -ERROR}.items():
        addresses = f"ipc://{folder}/{stream}.out", f"ipc://{folder}/{stream}.back"
        loop = blocks.GnuRadioLoop(*addresses, delay=-3 * antennas, gap=symbol * antennas)
        graph.insert(stream, loop, process="user0")
        offset = error * scenario.carrier / scenario.sample_rate
        command = [python, script, *map(str, (antennas, offset, error)), *addresses]
        peers.enter_context(subprocess.Popen(command, stdin=subprocess.PIPE))
    trims = graph.tap("user0.trim")
    report = graph.run()

print(f"GNU Radio put user0 off by {ERROR * scenario.carrier:,.0f} Hz.")
print(f"It trimmed its crystal by {trims.array[-1, 1]:,.0f} Hz.")
print(f"BER {report.ber:.1e}, NMSE {report.nmse:.4f}")

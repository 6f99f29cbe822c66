"""In one run, a user sends this script, and all four average their thermometers over the air."""

import tempfile
from pathlib import Path

from idlewave import flowgraphs

script = Path(__file__)
scenario = flowgraphs.Scenario(
    send=[script], values=script.with_name("temperatures.csv"), function="mean", ebn0=20
)
graph = flowgraphs.uplink(scenario)
with tempfile.TemporaryDirectory() as folder:
    graph.receive(folder)
    report = graph.run()
    same = Path(report.files["user0"]["path"]).read_bytes() == script.read_bytes()

print(f"The file arrived {'intact' if same else 'damaged'}, in {report.uses:,} channel uses.")
for exact, estimate in zip(
    report.computed.exact[::12], report.computed.estimate[::12], strict=True
):
    print(f"mean {exact:.2f} °C, over the air {estimate:.2f} °C")

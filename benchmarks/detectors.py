"""The compiled VGaBP beside the NumPy one: 32 × 15, 30 iterations, one core, interleaved."""

import time

import numpy as np
from threadpoolctl import threadpool_limits

from idlewave.blocks import phy
from idlewave.flowgraphs import Scenario, uplink


def rate(detect, link, blocks, **options):
    received, *per_block = (array[:blocks] for array in link)
    began = time.perf_counter()
    detect(phy.Codebook(), received[:, None], *per_block, **options)
    return blocks / (time.perf_counter() - began)


graph = uplink(Scenario(uses=4000, coherence=1))
taps = [graph.tap(stream) for stream in ("air.received", "bs.csi", "bs.noise")]
graph.run(in_process=True)
link = [tap.array for tap in taps]
with threadpool_limits(1):
    rates = np.array(
        [
            (
                max(rate(phy.vgabp_numpy, link, blocks) for blocks in (8, 16, 32)),
                rate(phy.vgabp, link, 4000, threads=1),
            )
            for _ in range(5)
        ]
    )
ratios = rates[:, 1] / rates[:, 0]
print("NumPy {:,.0f} uses/s, compiled {:,.0f} uses/s".format(*np.median(rates, axis=0)))
print(f"{np.median(ratios):.0f} times ({ratios.min():.0f} to {ratios.max():.0f})")

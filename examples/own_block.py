"""Put an amplifier that clips into one user's signal, and see what it costs."""

import numpy as np

from idlewave import blocks, flowgraphs


class Clipper(blocks.Block):
    signal = blocks.Input(np.complex64, ("M",))
    clipped = blocks.Output(np.complex64, ("M",))

    def __init__(self, level):
        self.level = level

    def work(self, signal):
        return signal / np.maximum(1, abs(signal) / self.level)


if __name__ == "__main__":
    graph = flowgraphs.uplink(flowgraphs.Scenario(users=8, ebn0=10, uses=2000))
    before = graph.run()
    graph.insert("user3.signal", Clipper(level=0.7))
    after = graph.run()
    print(f"NMSE {before.nmse:.3f} without the clipper, and {after.nmse:.3f} with it")

"""The base station steers four users at different distances to the same received power.

It measures each user's channel, and sends back a step in dB. That is a cycle through all the
processes, which a Delay of one fading block closes.
"""

import numpy as np
from matplotlib.figure import Figure

from idlewave import blocks, flowgraphs
from idlewave.blocks import PER_BLOCK, Input, Output

LOSSES = [0, 6, 12, 18]


class Controller(blocks.Block):
    """Ask each user for a third of what it lacks of 0 dB, but at most 1 dB at a time."""

    csi = Input(np.complex64, ("U", "N", "M"), PER_BLOCK)
    level = Output(np.float32, ("U",), PER_BLOCK)
    steps = Output(np.float32, ("U",), PER_BLOCK)

    def work(self, csi):
        level = 10 * np.log10(np.mean(abs(csi) ** 2, axis=(2, 3)))
        return level, np.clip(-level / 3, -1, 1)


class Gain(blocks.Block):
    """One user's gain in dB: the sum of the steps that it was asked for."""

    steps = Input(np.float32, ("U",), PER_BLOCK)
    gain = Output(np.float32, (), PER_BLOCK)

    def __init__(self, user):
        self.user = user

    def start(self):
        self.total = 0

    def work(self, steps):
        gain = self.total + np.cumsum(steps[:, self.user])
        self.total = gain[-1]
        return gain


class Amplified(blocks.Block):
    """A user's gain acts on its pilots and its data alike, and so is a part of its channel."""

    channel = Input(np.complex64, ("U", "N", "M"), PER_BLOCK)
    gains = Input(np.float32, ("U",), PER_BLOCK, gather=True)
    out = Output.like_input()

    def work(self, channel, gains):
        return channel * 10 ** (gains[..., None, None] / 20)


scenario = flowgraphs.Scenario(users=4, path_loss=LOSSES, ebn0=5, coherence=50, uses=3000)
graph = flowgraphs.uplink(scenario)
without = graph.run()

graph.add(Controller(), "controller", process="bs", csi="bs.csi")
graph.add(blocks.Delay(scenario.coherence), "downlink", process="bs", items="controller.steps")
for user in range(scenario.users):
    graph.add(Gain(user), f"gain{user}", process=f"user{user}", steps="downlink.out")
amplified = graph.insert("air.channel", Amplified())
graph.connect("gain*.gain", amplified.gains)
level = graph.tap("controller.level")
report = graph.run()

figure = Figure(figsize=(5.5, 3.5), layout="constrained")
axes = figure.subplots()
axes.plot(level.array, label=[f"{loss} dB of path loss" for loss in LOSSES])
axes.set(xlabel="fading block", ylabel="received power (dB)")
axes.grid(alpha=0.3)
axes.legend()
figure.savefig("power_control.png", dpi=150)
print(f"NMSE {without.nmse:.2f} without power control, and {report.nmse:.2f} with it")
print(f"The users settle within {abs(level.array[-30:].mean(axis=0)).max():.1f} dB of the target")
print("Wrote power_control.png")

"""Tap three streams, and draw how the function's error depends on η."""

import numpy as np
from matplotlib.figure import Figure

from idlewave import flowgraphs

scenario = flowgraphs.Scenario(users=6, ebn0=10, coherence=50, uses=10_000)
graph = flowgraphs.uplink(scenario)
values, estimate, eta = (graph.tap(name) for name in ("user*.value", "bs.estimate", "bs.eta"))
graph.run()

error = abs(values.array.sum(axis=1) - estimate.array) ** 2 / scenario.users
amplitudes, noise = np.sort(eta.array), scenario.noise_variance
figure = Figure(figsize=(5, 3.5), layout="constrained")
axes = figure.subplots()
axes.semilogy(eta.array, error.reshape(-1, scenario.coherence).mean(axis=1), ".", label="measured")
axes.plot(amplitudes, noise / (amplitudes**2 * scenario.users + noise), label="σ² / (η²U + σ²)")
axes.set(xlabel="η", ylabel="NMSE in a fading block")
axes.legend()
figure.savefig("nmse_by_eta.png", dpi=150)
print("Wrote nmse_by_eta.png")

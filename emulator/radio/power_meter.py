"""What a user really radiates."""

import numpy as np

from idlewave.blocks import Array, Block, Input, Output


class PowerMeter(Block):
    """Pass a signal on, and keep the `mean` and the `peak` of ‖x‖² in `notes`."""

    signal = Input(np.complex64, ("M",))
    out = Output.like_input()

    def __init__(self) -> None:
        self.start()

    def start(self) -> None:
        self._energy = self._peak = 0.0
        self.notes = {}

    def work(self, signal: Array) -> Array:
        self._measure(signal, self.chunk.stop)
        return signal

    def _measure(self, signal: Array, count: float) -> None:
        """`count` is that of all the frames so far."""
        parts = np.ascontiguousarray(signal, dtype=np.complex64).view(np.float32)
        power = np.einsum("...m,...m", parts, parts)
        self._energy += float(power.sum(dtype=float))
        self._peak = max(self._peak, float(power.max()))
        self.notes = {"mean": self._energy / count, "peak": self._peak}

"""The receiver's measure of how loud its input is."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from idlewave.blocks import Array, Block, Input, Output
from idlewave.blocks.phy.arrays import power


class GainControl(Block):
    """The RMS of a sample, over all antennas and the last `memory` channel uses."""

    signal = Input(np.complex64, ("N",))
    level = Output(np.float32)

    def __init__(self, memory: int = 32) -> None:
        self.memory = memory
        self.start()

    def start(self) -> None:
        self._recent: Array | None = None

    def work(self, signal: Array) -> Array:
        heard = np.mean(power(signal), axis=-1, dtype=float).ravel()
        before = np.full(self.memory - 1, heard[0]) if self._recent is None else self._recent
        history = np.concatenate([before, heard])
        self._recent = history[len(heard) :]
        mean = sliding_window_view(history, self.memory).mean(axis=-1)
        return np.asarray(np.sqrt(mean).reshape(signal.shape[:2]))

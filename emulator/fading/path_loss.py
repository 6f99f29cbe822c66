"""Users at different distances."""

from collections.abc import Sequence

import numpy as np

from idlewave.blocks import PER_BLOCK, Array, Block, Input, Output


class PathLoss(Block):
    """Weaken each user's channel, in arrays (…, U, N, M), by its `loss` in dB."""

    channel = Input(np.complex64, None, PER_BLOCK)
    out = Output.like_input()

    def __init__(self, loss: Sequence[float]) -> None:
        self.gain = 10 ** (np.array(loss, dtype=np.float32)[:, None, None] / -20)

    def work(self, channel: Array) -> Array:
        return np.asarray(channel * self.gain)

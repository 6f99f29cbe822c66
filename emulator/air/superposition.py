"""The users' signals meeting at the base station."""

import numpy as np

from idlewave.blocks import PER_BLOCK, Array, Block, Input, Output, phy


class Superposition(Block):
    """Σ_u H_u x_u, before any noise."""

    signals = Input(np.complex64, ("U", "M"), gather=True)
    channel = Input(np.complex64, ("U", "N", "M"), rate=PER_BLOCK)
    total = Output(np.complex64, ("N",))

    def work(self, signals: Array, channel: Array) -> Array:
        return phy.superpose(channel, signals)

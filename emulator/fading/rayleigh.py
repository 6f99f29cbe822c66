"""The paper's channel model."""

import numpy as np

from idlewave.blocks import PER_BLOCK, Array, Block, Output, phy


class RayleighFading(Block):
    """Channels with independent CN(0, 1) entries, drawn afresh for each fading block."""

    channel = Output(np.complex64, ("U", "N", "M"), rate=PER_BLOCK)

    def __init__(self, users: int, antennas: int, user_antennas: int) -> None:
        self.sizes = {"U": users, "N": antennas, "M": user_antennas}

    def work(self) -> Array:
        return phy.complex_normal(self.rng, (self.chunk.blocks, *self.sizes.values()))

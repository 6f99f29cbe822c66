"""Random bits."""

import numpy as np

from ..runtime import Array, Block, Output


class BitSource(Block):
    """`count` independent, equally likely bits for each channel use."""

    bits = Output(np.uint8, ("B",))

    def __init__(self, count: int) -> None:
        self.sizes = {"B": count}

    def work(self) -> Array:
        # A bit takes a whole 32-bit draw. Several to a draw would tie them to the chunks.
        uniform = self.rng.random((*self.chunk.shape, self.sizes["B"]), np.float32)
        return (uniform >= 0.5).view(np.uint8)

"""Random bits."""

import numpy as np

from ..runtime import Array, Block, Output


class BitSource(Block):
    """`count` independent, equally likely bits for each channel use."""

    bits = Output(np.uint8, ("B",))

    def __init__(self, count: int) -> None:
        self.sizes = {"B": count}

    def work(self) -> Array:
        # Narrower integers are drawn several to a word, which would tie the draws to the chunks.
        return self.rng.integers(2, size=(*self.chunk.shape, self.sizes["B"]), dtype=np.uint32)

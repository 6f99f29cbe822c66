"""What one user may know of the channels."""

import numpy as np

from idlewave.blocks import PER_BLOCK, Array, Block, Input, Output


class OwnChannel(Block):
    """Pick one `user`'s channel out of everyone's."""

    channel = Input(np.complex64, ("U", "N", "M"), rate=PER_BLOCK)
    csi = Output(np.complex64, ("N", "M"), rate=PER_BLOCK)

    def __init__(self, user: int) -> None:
        self.user = user

    def work(self, channel: Array) -> Array:
        return channel[:, self.user]

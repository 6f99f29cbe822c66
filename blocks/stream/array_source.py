"""Frames from an array."""

import numpy as np
from numpy.typing import ArrayLike

from ..runtime import PER_USE, Array, Block, InputError, Output, Rate


class ArraySource(Block):
    """Send the rows of `frames`, one for each channel use or fading block, then end or `repeat`."""

    def __init__(self, frames: ArrayLike, *, rate: Rate = PER_USE, repeat: bool = False) -> None:
        self.frames = np.asarray(frames)
        if self.frames.ndim == 0 or len(self.frames) == 0:
            raise InputError(f"frames has the shape {self.frames.shape}, and so no first frame")
        self.repeat = repeat
        self.out = Output(self.frames.dtype, self.frames.shape[1:], rate)

    def start(self) -> None:
        if not self.repeat:
            self.finish(len(self.frames) * self.context.timing.stride(self.out.rate))

    def work(self) -> Array:
        return np.asarray(self.frames[self.chunk.indices(self.out.rate) % len(self.frames)])

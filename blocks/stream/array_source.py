"""Frames from an array."""

import numpy as np
from numpy.typing import ArrayLike

from ..runtime import PER_USE, Array, Block, InputError, Output
from ..runtime.graph.stream_type import AnyRate


class ArraySource(Block):
    """Send the rows of `frames`, one for each item of the `rate`, then end or `repeat`."""

    _runtime_fixed = ("frames", "repeat")

    def __init__(self, frames: ArrayLike, *, rate: AnyRate = PER_USE, repeat: bool = False) -> None:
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

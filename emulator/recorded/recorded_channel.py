"""Measured channels in the place of a fading model."""

from collections.abc import Iterator

import numpy as np

from idlewave.blocks import PER_BLOCK, Array, Block, Output

from .recording import Recording


class RecordedChannel(Block):
    """The usable fading blocks of a `Recording` in order, from block `first`, round and round."""

    channel = Output(np.complex64, ("U", "N", "M"), rate=PER_BLOCK)

    def __init__(self, recording: Recording, first: int = 0) -> None:
        self.recording = recording
        self.first = first
        self.sizes = dict(zip("UNM", recording.shape, strict=True))
        self._slabs: Iterator[Array] | None = None
        self._rest: Array = np.empty(0)

    def work(self) -> Array:
        return self._take(self.chunk.blocks)

    def stop(self) -> None:
        self._slabs, self._rest = None, np.empty(0)

    def _take(self, missing: int) -> Array:
        self._slabs = self._slabs or self.recording.loop(self.first)
        pieces = []
        while missing:
            slab = self._rest if len(self._rest) else next(self._slabs)
            pieces.append(slab[:missing])
            self._rest = slab[missing:]
            missing -= len(pieces[-1])
        return np.concatenate(pieces)

"""From streams that begin before use 0 to those that begin with it."""

from collections import deque

import numpy as np

from ..runtime import PER_BLOCK, Array, Block, Every, Input, Output, StreamType


class Advance(Block):
    """out[i] = items[i + `skipped`], at some `Every(k)`: the opposite of a `Delay`.

    The blocks that feed it begin that much before use 0, back to a `Delay` that is as long.
    """

    out = Output.like_input()
    _runtime_fixed = ("skipped",)

    def __init__(self, skipped: int, rate: Every) -> None:
        self.skipped, self._stride = skipped, rate.k
        self._runtime_advance = skipped * rate.k
        self.items = Input(None, None, rate)

    def start(self) -> None:
        self._queue: deque[Array] = deque()
        self._seen = 0

    def ready(self) -> bool:
        return not self.skipped or self._seen >= self.chunk.stop // self._stride + self.skipped

    def work(self, items: Array) -> Array:
        return np.stack([self._queue.popleft() for _ in items]) if self.skipped else items

    def stop(self) -> None:
        self._queue.clear()

    def _runtime_lookahead(self, given: StreamType) -> tuple[int, int]:
        return self.skipped, self.skipped

    def _runtime_preview(self, items: Array | None) -> None:
        if items is None:
            self.finish(max(self._seen - self.skipped, 0) * self._stride)
            return
        self._queue.extend(items[max(self.skipped - self._seen, 0) :])
        self._seen += len(items)


class SplitIntoBlocks(Block):
    """Make a frame for each fading block out of items (blocks, …) that span several."""

    items = Input.any()
    out = Output(None, None, PER_BLOCK)
    _runtime_bystander = True

    def work(self, items: Array) -> Array:
        return items.reshape(-1, *items.shape[2:])

    def _runtime_template(self, given: StreamType) -> StreamType:
        return StreamType(given.dtype, given.shape[1:], PER_BLOCK)

"""From single channel uses to longer items, and back."""

from dataclasses import replace

import numpy as np

from ..runtime import PER_BLOCK, PER_USE, Array, Block, Every, Input, Output, StreamType


class Group(Block):
    """Make one item (k, …) of each `k` per-use frames. Zeros fill up the last."""

    items = Input(None, None, PER_USE)
    _runtime_fixed = ("k",)

    def __init__(self, k: int) -> None:
        self.k = k
        self.out = Output(None, None, Every(k))

    def work(self, items: Array) -> Array:
        return items.reshape(-1, self.k, *items.shape[2:])

    def _runtime_template(self, given: StreamType) -> StreamType:
        return replace(given, shape=(self.k, *given.shape))


class Ungroup(Block):
    """Undo `Group`: make k per-use frames of each item (k, …), and leave out any filling."""

    items = Input.any()
    out = Output(None, None, PER_USE)

    def work(self, items: Array) -> Array:
        return items.reshape(*self.chunk.shape, *items.shape[2:])

    def _runtime_template(self, given: StreamType) -> StreamType:
        if not isinstance(given.rate, Every) or given.shape[:1] != (given.rate.k,):
            raise ValueError("it takes items (k, …) at Every(k). Hold repeats any other slow item")
        return replace(given, shape=given.shape[1:])


class Hold(Block):
    """Repeat each item of any stream for the channel uses that it stands for."""

    items = Input.any()
    out = Output(None, None, PER_USE)

    def work(self, items: Array) -> Array:
        kind = self.context.types["items"]
        if kind.rate is PER_USE:
            return items
        repeats = (
            self.chunk.uses if kind.rate is PER_BLOCK else self.context.timing.stride(kind.rate)
        )
        return np.repeat(items, repeats, axis=0).reshape(*self.chunk.shape, *kind.shape)

"""Streams inside one process: a writer hands items to readers, who say how far it may go.

Positions count channel uses on every stream, so that streams of both rates compare.
"""

from collections import deque
from typing import Protocol

import numpy as np

from ..graph.stream_type import PER_USE, Array, StreamType
from ..graph.timing import FOREVER, Chunk, Timing


class Consumer(Protocol):
    """What takes a stream's items: a reader in this process, or a link to another."""

    @property
    def credit(self) -> int:
        """The writer may begin a chunk before this position. `FOREVER` if nothing is wanted."""

    def put(self, index: int, items: Array) -> None:
        """Take consecutive items, of which the first has this index."""

    def end(self, count: int) -> None:
        """The stream is over, after this many items."""


class Wakeup:
    """A flag that says that a task or a link may have work. The scheduler skips the others."""

    def __init__(self) -> None:
        self.pending = True


class Stream:
    """The writing end of a stream.

    Attributes:
        stride: the channel uses that one item stands for.
        count: the items so far.
        observers: consumers that neither hold the stream back nor keep it going.
        wakeup: the writer's, which a consumer sets when its credit changes.
    """

    def __init__(self, name: str, kind: StreamType, timing: Timing) -> None:
        self.name = name
        self.type = kind
        self.stride = timing.stride(kind.rate)
        self.count = 0
        self.ended = False
        self.consumers: list[Consumer] = []
        self.observers: list[Consumer] = []
        self.wakeup = Wakeup()

    @property
    def position(self) -> int:
        return self.count * self.stride

    @property
    def credit(self) -> int:
        return min([consumer.credit for consumer in self.consumers], default=FOREVER)

    def put(self, items: Array) -> None:
        for consumer in self.consumers + self.observers:
            consumer.put(self.count, items)
        self.count += len(items)

    def end(self) -> None:
        self.ended = True
        for consumer in self.consumers + self.observers:
            consumer.end(self.count)


class Reader:
    """The items of one stream that one input has yet to use."""

    def __init__(self, stream: Stream, window: int, wakeup: Wakeup) -> None:
        self.stream = stream
        self._wakeup = wakeup
        self.credit = self._window = window
        self._queue: deque[tuple[int, Array]] = deque()
        stream.consumers.append(self)

    def put(self, index: int, items: Array) -> None:
        if self.credit != FOREVER:
            self._queue.append((index, items))
            self._wakeup.pending = True

    def end(self, count: int) -> None:
        self._wakeup.pending = True

    def peek(self, chunk: Chunk) -> Array:
        """The items of a chunk, in the shape that `work` gets them."""
        kind = self.stream.type
        if kind.rate is PER_USE:
            first, stop, shape = chunk.start, chunk.stop, [*chunk.shape]
        else:
            first, stop, shape = chunk.first_block, chunk.first_block + chunk.blocks, [chunk.blocks]
        pieces = [
            items[max(first - index, 0) : stop - index]
            for index, items in self._queue
            if index < stop
        ]
        items = pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
        items.flags.writeable = False
        return items.reshape(*shape, *kind.shape)

    def advance(self, position: int) -> None:
        """Forget the items that end before a position, and make room for more."""
        queue = self._queue
        while queue and (queue[0][0] + len(queue[0][1])) * self.stream.stride <= position:
            queue.popleft()
        self.credit = position + self._window
        self.stream.wakeup.pending = True

    def close(self) -> None:
        self._queue.clear()
        self.credit = FOREVER
        self.stream.wakeup.pending = True

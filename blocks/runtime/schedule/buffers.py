"""Streams inside one process: a writer hands items to readers, who say how far it may go.

Positions count channel uses on every stream, so that streams of all rates compare.
"""

from collections import deque
from collections.abc import Callable
from typing import Protocol

import numpy as np

from ..graph.stream_type import PER_BLOCK, Array, StreamType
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
        length: the channel uses that it lasts, once that is known. If it ends inside an item at
            `Every(k)`, this is set before that item is put.
        observers: consumers that neither hold the stream back nor keep it going.
        wakeup: the writer's, which a consumer sets when its credit changes.
    """

    def __init__(self, name: str, kind: StreamType, timing: Timing) -> None:
        self.name = name
        self.type = kind
        self.stride = timing.stride(kind.rate)
        self.count = 0
        self.length = FOREVER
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
        self.length = min(self.length, self.position)
        for consumer in self.consumers + self.observers:
            consumer.end(self.count)


class Reader:
    """The items of one stream that one input has yet to use.

    With a `delay` in channel uses, it starts out filled with that many uses of zeros.
    """

    def __init__(self, stream: Stream, window: int, wakeup: Wakeup, delay: int = 0) -> None:
        self.stream = stream
        self.delay = delay
        self.credit = self._window = window
        self._wakeup = wakeup
        self._zeros = delay // stream.stride
        self._queue: deque[tuple[int, Array]] = deque()
        if delay:
            zero = np.zeros((), stream.type.dtype)
            self._queue.append((0, np.broadcast_to(zero, (self._zeros, *stream.type.shape))))
        stream.consumers.append(self)

    def put(self, index: int, items: Array) -> None:
        if self.credit != FOREVER:
            self._queue.append((index + self._zeros, items))
            self._wakeup.pending = True

    def end(self, count: int) -> None:
        self._wakeup.pending = True

    def peek(self, chunk: Chunk) -> Array:
        """The items of a chunk, in the shape that `work` gets them."""
        kind, stride = self.stream.type, self.stream.stride
        first, stop = chunk.start // stride, -((chunk.padding - chunk.stop) // stride)
        pieces = []
        for index, items in self._queue:
            if index >= stop:
                break
            pieces.append(items[max(first - index, 0) : stop - index])
        if kind.rate is PER_BLOCK:
            items = pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
            if len(items) != chunk.blocks:
                items = items[np.minimum(chunk.indices(PER_BLOCK), stop - 1) - first]
        else:
            if chunk.padding:
                pieces.append(np.zeros((chunk.stop // stride - stop, *kind.shape), kind.dtype))
            items = pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
        items.flags.writeable = False
        return items.reshape(*chunk.axes(kind.rate), *kind.shape)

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


class Preview:
    """Shows a stream's items to a function as they are written, and None at the end."""

    credit = FOREVER

    def __init__(self, stream: Stream, show: Callable[[Array | None], None]) -> None:
        self._show = show
        stream.observers.append(self)

    def put(self, index: int, items: Array) -> None:
        self._show(items)

    def end(self, count: int) -> None:
        self._show(None)

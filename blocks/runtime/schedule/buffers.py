"""Streams inside one process: a writer hands items to readers, who say how far it may go.

Positions count channel uses on every stream, so that streams of all rates compare.
"""

from collections import deque
from collections.abc import Callable
from typing import Protocol

import numpy as np

from ..graph.stream_type import PER_BLOCK, Array, StreamType
from ..graph.timing import FOREVER, Chunk, Timing
from .cuts import Cut


class Consumer(Protocol):
    """What takes a stream's items: a reader in this process, or a link to another."""

    @property
    def credit(self) -> int:
        """The writer may begin a chunk before this position. `FOREVER` if nothing is wanted."""

    def put(self, index: int, items: Array) -> None:
        """Take consecutive items, of which the first has this index.

        If they are writeable, they are the writer's own memory, and last only for this call.
        """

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
        kept: a reader in this process holds on to the items.
        least_grant: readers in this process raise their credit by at least so many uses at a time.
        on_flush: what to call when the writer's turn is over.
        wakeup: the writer's, which a consumer sets when its credit changes.
    """

    def __init__(self, name: str, kind: StreamType, timing: Timing) -> None:
        self.name = name
        self.type = kind
        self.stride = timing.stride(kind.rate)
        self.count = self.least_grant = 0
        self.length = FOREVER
        self.ended = self.kept = False
        self.consumers: list[Consumer] = []
        self.observers: list[Consumer] = []
        self.on_flush: list[Callable[[], None]] = []
        self.wakeup = Wakeup()

    @property
    def position(self) -> int:
        return self.count * self.stride

    @property
    def credit(self) -> int:
        credit = FOREVER
        for consumer in self.consumers:
            if consumer.credit < credit:
                credit = consumer.credit
        return credit

    def put(self, items: Array) -> None:
        if self.kept and items.flags.writeable:  # A block may fill the same buffer again.
            items = items.copy()
            items.setflags(write=False)
        for consumer in self.consumers:
            consumer.put(self.count, items)
        for observer in self.observers:
            observer.put(self.count, items)
        self.count += len(items)

    def flush(self) -> None:
        for flush in self.on_flush:
            flush()

    def end(self) -> None:
        self.ended = True
        self.length = min(self.length, self.position)
        for consumer in self.consumers + self.observers:
            consumer.end(self.count)


class Reader:
    """The items of one stream that one input has yet to use.

    With a `delay` in channel uses, it starts out filled with that many uses of zeros. An input that
    `gathers` gets an axis of length one before each item's own, along which to join its streams.
    """

    def __init__(
        self, stream: Stream, window: int, wakeup: Wakeup, delay: int, *, gathers: bool
    ) -> None:
        self.stream = stream
        self.delay = delay
        self.credit = self._window = window
        self._wakeup = wakeup
        self._shape = (1, *stream.type.shape) if gathers else stream.type.shape
        self._zeros = delay // stream.stride
        self._queue: deque[tuple[int, Array]] = deque()
        if delay:
            zero = np.zeros((), stream.type.dtype)
            self._queue.append((0, np.broadcast_to(zero, (self._zeros, *stream.type.shape))))
        stream.consumers.append(self)
        stream.kept = True

    def put(self, index: int, items: Array) -> None:
        if self.credit != FOREVER:
            self._queue.append((index + self._zeros, items))
            self._wakeup.pending = True

    def end(self, count: int) -> None:
        self._wakeup.pending = True

    def take(self, cut: Cut) -> Array:
        """The items of a chunk, in the shape that `work` gets them. Those used up are forgotten."""
        chunk, end, after = cut
        queue, stride = self._queue, self.stream.stride
        index, items = queue[0]
        rate = self.stream.type.rate
        start, stop = index * stride, (index + len(items)) * stride
        if rate is PER_BLOCK and len(items) == chunk.blocks == 1:
            as_it_came = start <= chunk.start < stop
        else:
            whole = not chunk.padding and (rate is not PER_BLOCK or chunk.rows_per_block == 1)
            as_it_came = whole and start == chunk.start and stop == end
        if not as_it_came:
            items = self._assemble(chunk)
        while queue and (queue[0][0] + len(queue[0][1])) * stride <= after:
            queue.popleft()
        return items.reshape(chunk.axes(rate) + self._shape)

    def advance(self, position: int) -> None:
        """Make room for more, now that all before this position is dealt with."""
        if position + self._window - self.credit >= self.stream.least_grant:
            self.credit = position + self._window
            self.stream.wakeup.pending = True

    def close(self) -> None:
        self._queue.clear()
        self.credit = FOREVER
        self.stream.wakeup.pending = True

    def _assemble(self, chunk: Chunk) -> Array:
        """The items of a chunk that is not cut as they came."""
        kind, stride = self.stream.type, self.stream.stride
        first, stop = chunk.start // stride, -((chunk.padding - chunk.stop) // stride)
        pieces = []
        for index, items in self._queue:
            if index >= stop:
                break
            pieces.append(items[max(first - index, 0) : stop - index])
        if chunk.padding and kind.rate is not PER_BLOCK:
            pieces.append(np.zeros((chunk.stop // stride - stop, *kind.shape), kind.dtype))
        items = pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
        if kind.rate is PER_BLOCK and len(items) != chunk.blocks:
            items = items[np.minimum(chunk.indices(PER_BLOCK), stop - 1) - first]
        items.setflags(write=False)
        return items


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

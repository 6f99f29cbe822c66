"""Running one block: when it may work, and on what."""

from collections import deque
from collections.abc import Iterable, Mapping

import numpy as np

from ..graph.block import Context, is_built_in
from ..graph.changes import Update
from ..graph.pacing import Pace
from ..graph.ports import Input
from ..graph.stream_type import PER_BLOCK, PER_USE, Array, Every
from ..graph.timing import FOREVER, Chunk, round_up
from ..graph.wiring import WiredBlock
from .buffers import Preview, Reader, Stream, Wakeup
from .calls import Calls


class Task:
    """A block at work in a run.

    Attributes:
        position: the channel uses that it has dealt with.
        running: it has started, and has not stopped.
        waiting: only the block's own `ready` holds it back.
        wakeup: pending when its inputs or its credit have changed since its last `step`.
    """

    def __init__(
        self,
        wired: WiredBlock,
        context: Context,
        pace: Pace,
        streams: Mapping[str, Stream],
        role: str,
    ) -> None:
        self.name = wired.name
        self.block = block = wired.block
        self.calls = Calls(block, context, list(wired.outputs), wired.process or role)
        self.position = 0
        self.running = self.waiting = False
        self.wakeup = Wakeup()
        self._timing = context.timing
        self._pace = pace
        self._end = context.timing.uses + pace.lead if context.timing.uses else FOREVER
        self._inputs = {
            port: [
                Reader(streams[name], pace.windows[name], self.wakeup, block._runtime_delay)
                for name in names
            ]
            for port, names in wired.inputs.items()
        }
        self._readers = [reader for readers in self._inputs.values() for reader in readers]
        self._gathers = {
            name for name, port in block.ports.items() if isinstance(port, Input) and port.gather
        }
        self._outputs = [streams[name] for name in wired.outputs.values()]
        for stream in self._outputs:
            stream.wakeup = self.wakeup
        if pace.lookahead[1]:
            Preview(self._readers[0].stream, block._runtime_preview)
        # The library's own blocks never write to an input. Any other gets a copy to do as it likes.
        self._is_built_in = is_built_in(block)
        self._updates: deque[Update] = deque()

    @property
    def earliest_change(self) -> int:
        """The first channel use from which a change can still hold as if it had been planned."""
        unit = self._pace.unit
        # An item that is longer than a window should not hold up other blocks.
        back = unit - 1 if unit > self._timing.window else 0
        return max(self.position - self._pace.lead - back, 0)

    def plan_updates(self, use: int, updates: Iterable[Update]) -> None:
        """Replace the block's updates from a channel use on with these, which are in order."""
        lead = self._pace.lead
        kept = [each for each in self._updates if each.use < use + lead]
        self._updates = deque([*kept, *(each._replace(use=each.use + lead) for each in updates)])

    def start(self) -> None:
        self.calls.start()
        self.running = True

    def stop(self) -> None:
        if self.running:
            self.running = False
            self.calls.stop()

    def finish(self) -> None:
        """Stop, and let the neighbours know."""
        self.stop()
        for reader in self._readers:
            reader.close()
        for stream in self._outputs:
            stream.end()

    def step(self) -> bool:
        """Work on one chunk or finish, if either is possible now. Returns whether it was."""
        self.waiting = self.wakeup.pending = False
        limit, supply, credit = (
            min(self._end, self.block._limit),
            FOREVER,
            FOREVER,
        )
        for reader in self._readers:
            limit = min(limit, reader.stream.length + reader.delay)
            supply = min(supply, reader.stream.position + reader.delay)
        for stream in self._outputs:
            credit = min(credit, stream.credit)
        abandoned = credit == FOREVER and any(stream.consumers for stream in self._outputs)
        if self.position >= limit or abandoned:
            self.finish()
            return True
        if self.position >= min(credit, supply) or not (chunk := self._next_chunk(limit, supply)):
            return False

        self.wakeup.pending = True
        if not self.calls.ready(chunk):
            self.waiting = True
            return False
        while self._updates and self._updates[0].use <= chunk.start:
            self.calls.set_parameter(*self._updates.popleft()[2:])
        results = self.calls.work({port: self._input(port, chunk) for port in self._inputs})
        for stream, items in zip(self._outputs, results, strict=True):
            self._emit(stream, items, chunk)
        self.position = round_up(chunk.stop, self._pace.unit)
        for reader in self._readers:
            reader.advance(self.position)
        return True

    def _next_chunk(self, limit: int, supply: int) -> Chunk | None:
        """Up to the next cut, change or end; or None if its input has yet to come."""
        position, unit = self.position, self._pace.unit
        stop = self._pace.grid.after(position)
        for update in self._updates:
            if update.use > position:
                stop = min(stop, round_up(update.use, unit))
                break
        if self.block._runtime_horizon is not None:
            stop = min(stop, supply, round_up(self.block._runtime_horizon, unit))
        stop = min(stop, limit)
        if stop <= position:
            return None
        if self._pace.grain:
            chunk = self._timing.whole_items(position, stop, unit)
        else:
            chunk = self._timing.chunk(position, stop)
        return chunk if chunk.stop - chunk.padding <= supply else None

    def _input(self, port: str, chunk: Chunk) -> Array:
        readers = self._inputs[port]
        if port in self._gathers:
            axis = 2 if readers[0].stream.type.rate is PER_USE else 1
            return np.stack([reader.peek(chunk) for reader in readers], axis)
        shared = readers[0].peek(chunk)
        return shared if self._is_built_in else shared.copy()

    def _emit(self, stream: Stream, items: Array, chunk: Chunk) -> None:
        if stream.type.rate is PER_BLOCK and (chunk.offset or chunk.rows_per_block > 1):
            # A fading block's frame is that of its first row.
            first, gap = divmod(-chunk.offset % stream.stride, chunk.uses)
            items = items[:0] if gap else items[first :: chunk.rows_per_block]
        end = min(chunk.stop - chunk.padding, self.block._limit)
        wanted = -(-end // stream.stride) - stream.count
        if wanted > 0 and len(items):
            if end < chunk.stop and isinstance(stream.type.rate, Every):
                stream.length = end
            stream.put(items[:wanted])

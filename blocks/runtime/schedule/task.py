"""Running one block: when it may work, and on what."""

import time
from collections import deque
from collections.abc import Iterable, Mapping

import numpy as np

from ..graph.block import Context, is_built_in
from ..graph.changes import Update
from ..graph.pacing import Pace
from ..graph.ports import Input
from ..graph.stream_type import PER_BLOCK, PER_USE, Array, Every
from ..graph.timing import FOREVER, round_up
from ..graph.wiring import WiredBlock
from .buffers import Preview, Reader, Stream, Wakeup
from .calls import Calls
from .cuts import Cut, cutter

# Short calls in a row find their code in the caches, and so take about half as long.
_TURN_SECONDS = 0.005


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
        self._advance = block._runtime_advance or 0
        self._end = context.timing.uses + pace.lead if context.timing.uses else FOREVER
        self._cut = cutter(context.timing, pace.grid, pace.grain, pace.unit)
        self._gathers = {
            name for name, port in block.ports.items() if isinstance(port, Input) and port.gather
        }
        self._inputs = {
            port: [
                Reader(
                    streams[name],
                    pace.windows[name],
                    self.wakeup,
                    block._runtime_delay,
                    gathers=port in self._gathers,
                )
                for name in names
            ]
            for port, names in wired.inputs.items()
        }
        self._readers = [reader for readers in self._inputs.values() for reader in readers]
        self._outputs = [streams[name] for name in wired.outputs.values()]
        for stream in self._outputs:
            stream.wakeup, stream.least_grant = self.wakeup, self._timing.least_grant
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
        """Work on the chunks that are possible now, or finish. Returns whether it did either."""
        self.waiting = self.wakeup.pending = False
        limit, supply, credit = self._bounds()
        abandoned = credit == FOREVER and any(stream.consumers for stream in self._outputs)
        if self.position >= min(limit, self.block._limit) or abandoned:
            self.finish()
            return True
        began, reach = self.position, min(credit, supply)
        deadline = time.perf_counter() + _TURN_SECONDS
        while self.position < reach and (cut := self._next_cut(limit, supply)):
            if not self.calls.ready(cut.chunk):
                self.waiting = self.wakeup.pending = True
                break
            self._work(cut)
            if time.perf_counter() > deadline:
                self.wakeup.pending |= self.position < reach
                break
        if self.position == began:
            return False
        self.wakeup.pending |= self.position >= min(limit, self.block._limit)
        for reader in self._readers:
            reader.advance(self.position)
        for stream in self._outputs:
            stream.flush()
        return True

    def _bounds(self) -> tuple[int, int, int]:
        """Where its inputs or the run end, how far the inputs have come, and its credit."""
        limit, supply, credit = self._end, FOREVER, FOREVER
        for reader in self._readers:
            length = reader.stream.length
            limit = min(limit, length + reader.delay - (self._advance if length < FOREVER else 0))
            supply = min(supply, reader.stream.position + reader.delay)
        for stream in self._outputs:
            credit = min(credit, stream.credit)
        return limit, supply, credit

    def _next_cut(self, limit: int, supply: int) -> Cut | None:
        """Up to the next cut of the grid, change or end; or None if its input has yet to come."""
        position, ceiling = self.position, min(limit, self.block._limit)
        for update in self._updates:
            if update.use > position:
                ceiling = min(ceiling, round_up(update.use, self._pace.unit))
                break
        if self.block._runtime_horizon is not None:
            ceiling = min(ceiling, supply, round_up(self.block._runtime_horizon, self._pace.unit))
        if ceiling <= position:
            return None
        cut = self._cut(position, ceiling)
        return cut if cut.end <= supply else None

    def _work(self, cut: Cut) -> None:
        while self._updates and self._updates[0].use <= self.position:
            self.calls.set_parameter(*self._updates.popleft()[2:])
        arrays = {}
        for port, readers in self._inputs.items():
            if port in self._gathers:
                axis = 2 if readers[0].stream.type.rate is PER_USE else 1
                arrays[port] = np.concatenate([reader.take(cut) for reader in readers], axis)
            else:
                shared = readers[0].take(cut)
                arrays[port] = shared if self._is_built_in else shared.copy()
        for number, items in enumerate(self.calls.work(arrays)):
            self._emit(self._outputs[number], items, cut)
        self.position = cut.after

    def _emit(self, stream: Stream, items: Array, cut: Cut) -> None:
        chunk, end, _ = cut
        if stream.type.rate is PER_BLOCK and (chunk.offset or chunk.rows_per_block > 1):
            # A fading block's frame is that of its first row.
            first, gap = divmod(-chunk.offset % stream.stride, chunk.uses)
            items = items[:0] if gap else items[first :: chunk.rows_per_block]
        if chunk.padding or self.block._limit < end:
            end = min(end, self.block._limit)
            items = items[: max(-(-end // stream.stride) - stream.count, 0)]
            if len(items) and isinstance(stream.type.rate, Every):
                stream.length = end
        if len(items):
            stream.put(items)

"""Choosing each block's chunks and buffers, so that no placement can hang.

A run could hang in two ways. A cycle may wait for its own frames, if its chunks are longer than its
delay allows: so the blocks of a loop get a finer grid, which a dry run on positions alone proves.
Or a writer may wait for a reader that waits for a slower path: so each block is given a lag, by
which it may have to trail the sources, and a reader's window covers the difference of the lags.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from graphlib import TopologicalSorter
from math import lcm

from ..errors import WiringError
from .grid import Grid, whole_multiple
from .stream_type import PER_BLOCK, Every, StreamType
from .timing import FOREVER, Timing, round_up
from .topology import Loop, Topology
from .wiring import WiredBlock

_MOST_DRY_ROUNDS = 5000
# In a loop, a block whose lookahead varies gets all of the delay but for chunks of this part of it.
_CHUNKS_IN_A_DELAY = 16


@dataclass
class Pace:
    """How one block moves through the channel uses.

    Attributes:
        grid: where its chunks end.
        grain: the uses in which each of its ports at `Every(k)` has whole items, or 0 with none.
        unit: the fewest uses that it works on: its grain, a fading block or one.
        lookahead: the least and the most uses beyond a chunk of which it needs the input.
        windows: how many uses ahead of it the writer of each of its input streams may be.
        lead: its streams begin so many uses before use 0, and its positions count from there.
    """

    grid: Grid
    grain: int = 0
    unit: int = 1
    lookahead: tuple[int, int] = (0, 0)
    windows: dict[str, int] = field(default_factory=dict)
    lead: int = 0


class Pacing:
    """The `paces` of all blocks of a graph, by name. Raises if a loop could hang."""

    def __init__(self, topology: Topology, types: Mapping[str, StreamType], timing: Timing) -> None:
        self.topology = topology
        self._types = types
        self._timing = timing
        self.paces = {name: self._own_pace(wired) for name, wired in topology.blocks.items()}
        for loop in topology.loops:
            self._fit_loop(loop)
        self._choose_windows()
        for name, lead in topology.leads.items():
            self.paces[name].lead = lead

    def is_usual(self, name: str) -> bool:
        """Whether a block needs nothing but the chunks and the credit of wire format 1."""
        usual, pace = Grid.usual(self._timing), self.paces[name]
        neighbours = [self.paces[other] for other in {name, *self.topology.feeders[name]}]
        return set(pace.windows.values()) <= {self._timing.window} and all(
            other.grid == usual and not other.grain for other in neighbours
        )

    def advance(
        self,
        positions: dict[str, int],
        names: Iterable[str],
        ceiling: Callable[[str], int] | None = None,
    ) -> bool:
        """Move these blocks as far as their inputs allow. Returns whether any has moved.

        A block that is not in `positions` holds nobody back. With a `ceiling` for each block, it is
        as in a run: that ends, and a per-block frame counts up to the end of its fading block.
        """
        moved = False
        for name in names:
            wired, pace, supply = self.topology.blocks[name], self.paces[name], FOREVER
            for stream in wired.reads:
                position = positions.get(self.topology.writers[stream], FOREVER)
                if ceiling and self._types[stream].rate is PER_BLOCK:
                    position = round_up(position, self._timing.coherence)
                supply = min(supply, position + wired.block._runtime_delay - pace.lookahead[0])
            supply = min(supply, ceiling(name) if ceiling else FOREVER)
            if ceiling and supply >= (self._timing.uses or FOREVER // 2) + pace.lead:
                supply = FOREVER  # The last chunk is as short as it needs to be.
            elif wired.block._runtime_horizon is None:
                supply = pace.grid.before(max(supply, 0))
            if supply > positions[name]:
                positions[name], moved = supply, True
        return moved

    def _own_pace(self, wired: WiredBlock) -> Pace:
        timing, block = self._timing, wired.block
        kinds = [self._types[stream] for stream in (*wired.reads, *wired.outputs.values())]
        stride = timing.stride(kinds[0].rate)
        if block._runtime_delay % stride:
            raise WiringError(
                f"{wired.name} delays by {block._runtime_delay} channel uses, but a frame of "
                f"{wired.reads[0]} stands for {stride}: take a multiple of that"
            )
        least, most = block._runtime_lookahead(kinds[0])
        strides = [kind.rate.k for kind in kinds if isinstance(kind.rate, Every)]
        grain = lcm(*strides) if strides else 0
        grid = Grid((whole_multiple(timing.batch, grain),)) if grain else Grid.usual(timing)
        per_block = all(kind.rate is PER_BLOCK for kind in kinds)
        unit = grain or (timing.coherence if per_block else 1)
        return Pace(grid, grain, unit, (least * stride, most * stride))

    def _fit_loop(self, loop: Loop) -> None:
        """Give a loop the longest chunks with which it goes round."""
        paces = [self.paces[name] for name in loop.names]
        delay = min(filter(None, (wired.block._runtime_delay for wired in loop.members)))
        uncertain = any(pace.lookahead[1] > pace.lookahead[0] for pace in paces)
        share = _CHUNKS_IN_A_DELAY if uncertain else 1
        step = max(1, min(self._timing.batch, delay // share))
        grains = {pace.grain for pace in paces} - {0}
        while step:
            units = (lcm(self._timing.coherence, *grains), lcm(*grains))
            step = next((whole_multiple(step, unit) for unit in units if unit <= step), step)
            spans = {grain: whole_multiple(step, grain) for grain in grains}
            # Blocks that take single uses cut wherever any other does, so they add no wait.
            shared = Grid(tuple(sorted({step, *spans.values()})))
            for pace in paces:
                pace.grid = Grid((spans[pace.grain],)) if pace.grain else shared
            waits = sum(pace.lookahead[0] + spans.get(pace.grain, 0) for pace in paces)
            if step + waits <= delay or self._goes_round(loop, lcm(*shared.steps)):
                return
            step //= 2
        raise WiringError(self._why_it_hangs(loop))

    def _goes_round(self, loop: Loop, period: int) -> bool:
        """Once every block has got through one period of the grids, all is as at the start."""
        positions = dict.fromkeys(loop.names, 0)
        for _ in range(_MOST_DRY_ROUNDS):
            if not self.advance(positions, loop.names):
                return False
            if min(positions.values()) >= period:
                return True
        return False

    def _why_it_hangs(self, loop: Loop) -> str:
        delays = [
            f"{w.name} ({w.block._runtime_delay})" for w in loop.members if w.block._runtime_delay
        ]
        waits = [
            f"{name} ({wait})"
            for name in loop.names
            if (wait := self.paces[name].grain + self.paces[name].lookahead[0])
        ]
        return (
            f"the cycle through {', '.join(delays)} could hang: that delay, in channel uses, is "
            f"too short for what these blocks hold back: {', '.join(waits)}. Lengthen it"
        )

    def _choose_windows(self) -> None:
        """A loop counts as one block, whose lookahead is how far its members can be apart."""
        topology, paces = self.topology, self.paces
        leader = {name: name for name in topology.blocks}
        spread = {name: pace.lookahead[1] for name, pace in paces.items()}
        for loop in topology.loops:
            spans = [paces[name].grid.span + paces[name].lookahead[1] for name in loop.names]
            delays = topology.longest_way(loop)
            leader |= dict.fromkeys(loop.names, loop.names[0])
            spread |= dict.fromkeys(loop.names, min(sum(spans), delays) + max(spans))
        members: dict[str, list[str]] = {}
        for name, first in leader.items():
            members.setdefault(first, []).append(name)
        feeders = {
            first: {leader[feeder] for name in names for feeder in topology.feeders[name]} - {first}
            for first, names in members.items()
        }

        lag: dict[str, int] = {}
        for first in TopologicalSorter(feeders).static_order():
            arrivals = [
                lag[feeder] + self._wait_between(feeder, name, spread[first] > 0)
                for name in members[first]
                for feeder in topology.feeders[name]
                if leader[feeder] != first
            ]
            lag |= dict.fromkeys(members[first], max(arrivals, default=0) + spread[first])
            for name in members[first]:
                span = paces[name].grid.span
                own = self._timing.window + (span if span > self._timing.batch else 0)
                for stream in topology.blocks[name].reads:
                    writer = topology.writers[stream]
                    # The blocks of a loop or with a lookahead may be anywhere within their spread.
                    paces[name].windows[stream] = own + lag[name] - lag[writer] + spread[writer]

    def _wait_between(self, writer: str, reader: str, out_of_step: bool) -> int:
        """On one grid, a reader works on a chunk as soon as it is written."""
        grid, wired = self.paces[writer].grid, self.topology.blocks[reader]
        aligned = grid == self.paces[reader].grid and not wired.block._runtime_delay
        return 0 if aligned and not out_of_step else grid.span

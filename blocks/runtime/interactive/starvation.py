"""Telling a pull that is slow from one that can never be met."""

from collections.abc import Mapping
from functools import partial

from ..graph.timing import FOREVER
from ..processes.job import Job


class Starvation:
    """A dry run on positions alone, which tells how far each block can get on what was pushed."""

    def __init__(self, job: Job) -> None:
        self._pacing = job.pacing
        self._topology = job.pacing.topology
        self._least_grant = job.own.timing.least_grant
        # Positions only grow, so each dry run goes on from where the last one ended.
        self._positions = dict.fromkeys(self._topology.blocks, 0)

    def cause(self, outlet: str, use: int, pushed: Mapping[str, int]) -> str:
        """Why an outlet cannot get to a channel use with the open inlets where they are, or ""."""
        topology, positions = self._topology, self._positions
        connected = topology.connected([outlet])
        inlets = [name for name in pushed if name in connected]
        names = [name for name in topology.blocks if name in connected]
        ceiling = partial(self._ceiling, pushed=pushed)
        while inlets and positions[outlet] < use:
            if not self._pacing.advance(positions, names, ceiling):
                return self._explain(min(inlets, key=pushed.__getitem__), pushed)
        return ""

    def _ceiling(self, name: str, pushed: Mapping[str, int]) -> int:
        """How far a block's readers, and for an inlet the pushes, let it go."""
        credit = FOREVER
        for reader in self._topology.readers[name]:
            windows = self._pacing.paces[reader].windows
            window = min(windows[s] for s in windows if self._topology.writers[s] == name)
            # Credit comes in steps, so the last of it may never be granted.
            credit = min(credit, max(self._positions[reader] - self._least_grant, 0) + window)
        return min(self._pacing.paces[name].grid.after(credit - 1), pushed.get(name, 2 * FOREVER))

    def _explain(self, inlet: str, pushed: Mapping[str, int]) -> str:
        given, positions = pushed[inlet], self._positions
        fed = self._topology.downstream([inlet])
        text = f"{inlet} has been given {given:,} channel uses"
        for name in (name for name in self._topology.blocks if name in fed):
            if positions[name] < given and name != inlet:
                stop = self._pacing.paces[name].grid.after(positions[name])
                text += f", and {name} works on whole chunks, of which the next ends at {stop:,}"
                break
        return f"{text}. Push more first, close() the inlet, or lower batch"

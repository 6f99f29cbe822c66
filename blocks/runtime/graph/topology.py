"""Which blocks feed which, and the cycles among them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from heapq import heappop, heappush

from .wiring import WiredBlock


@dataclass(frozen=True)
class Loop:
    """Blocks that all feed each other, by one cycle or by several.

    Attributes:
        members: those blocks.
        exits: the names of the other blocks that read their streams.
    """

    members: list[WiredBlock]
    exits: set[str]

    @property
    def names(self) -> list[str]:
        return [wired.name for wired in self.members]


class Topology:
    """The connections among some blocks.

    Attributes:
        blocks: by name, in the order given.
        writers: the name of the block that writes each stream.
        feeders, readers: for each block, the names of its neighbours upstream and downstream.
    """

    def __init__(self, blocks: Iterable[WiredBlock]) -> None:
        self.blocks = {wired.name: wired for wired in blocks}
        self.writers = {s: name for name, w in self.blocks.items() for s in w.outputs.values()}
        self.feeders = {
            name: {self.writers[stream] for stream in wired.reads if stream in self.writers}
            for name, wired in self.blocks.items()
        }
        self.readers: dict[str, set[str]] = {name: set() for name in self.blocks}
        for name, feeders in self.feeders.items():
            for feeder in feeders:
                self.readers[feeder].add(name)

    @cached_property
    def loops(self) -> list[Loop]:
        """Every cycle has a delay, so the search starts from those."""
        loops: list[Loop] = []
        for name, wired in self.blocks.items():
            if wired.block._runtime_delay and not any(name in loop.names for loop in loops):
                names = self.downstream(self.readers[name]) & self.upstream(self.feeders[name])
                if names:
                    exits = {reader for member in names for reader in self.readers[member]} - names
                    loops.append(Loop([w for w in self.blocks.values() if w.name in names], exits))
        return loops

    @cached_property
    def bystanders(self) -> Loop:
        """Blocks that end when all the other last blocks have, as a loop does with its exits."""
        last = [wired for name, wired in self.blocks.items() if not self.readers[name]]
        members = [wired for wired in last if wired.block._runtime_bystander]
        return Loop(members, {wired.name for wired in last if not wired.block._runtime_bystander})

    @cached_property
    def leads(self) -> dict[str, int]:
        """The channel uses by which each block begins before use 0.

        They are the blocks that feed one which advances its input, as far back as a delay that is
        as long, and those that read nothing but such blocks' streams.
        """
        blocks = {name: wired.block for name, wired in self.blocks.items()}
        leads = dict.fromkeys(blocks, 0)
        advancing = {name for name in blocks if blocks[name]._runtime_advance is not None}
        fresh = list(advancing)
        while fresh:
            name = fresh.pop()
            block = blocks[name]
            needed = leads[name] + (block._runtime_advance or 0) - block._runtime_delay
            for feeder in self.feeders[name]:
                if needed > leads[feeder]:
                    leads[feeder] = needed
                    fresh.append(feeder)
        fresh = [name for name in blocks if leads[name]]
        while fresh:
            for reader in self.readers[fresh.pop()] - advancing:
                given = min(leads[feeder] for feeder in self.feeders[reader])
                if given > leads[reader]:
                    leads[reader] = given
                    fresh.append(reader)
        return leads

    def longest_way(self, loop: Loop) -> int:
        """A bound on the delay that a frame needs to get from any block of a loop to any other."""
        delays = {wired.name: wired.block._runtime_delay for wired in loop.members}
        first = loop.names[0]
        there = _distances(first, self.feeders, delays)
        back = _distances(first, self.readers, delays)
        return min(max(there.values()) + max(back.values()) + delays[first], sum(delays.values()))

    def downstream(self, names: Iterable[str]) -> set[str]:
        """These blocks, and all that they feed, directly or not."""
        return _closure(names, self.readers)

    def upstream(self, names: Iterable[str]) -> set[str]:
        """These blocks, and all that feed them."""
        return _closure(names, self.feeders)

    def connected(self, names: Iterable[str]) -> set[str]:
        """These blocks, and all that a path in any direction leads to."""
        return _closure(names, {n: self.feeders[n] | self.readers[n] for n in self.blocks})


def _distances(
    start: str, neighbours: Mapping[str, set[str]], costs: Mapping[str, int]
) -> dict[str, int]:
    """The least sum of `costs` on a path from a block to each of those that have a cost."""
    found: dict[str, int] = {}
    frontier = [(0, start)]
    while frontier:
        distance, name = heappop(frontier)
        if name not in found:
            found[name] = distance
            for other in neighbours[name] & costs.keys():
                heappush(frontier, (distance + costs[other], other))
    return found


def _closure(names: Iterable[str], neighbours: Mapping[str, set[str]]) -> set[str]:
    found = set(names)
    fresh = set(found)
    while fresh := {other for name in fresh for other in neighbours[name]} - found:
        found |= fresh
    return found

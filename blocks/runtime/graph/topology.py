"""Which blocks feed which, and the cycles among them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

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

    def downstream(self, names: Iterable[str]) -> set[str]:
        """These blocks, and all that they feed, directly or not."""
        return _closure(names, self.readers)

    def upstream(self, names: Iterable[str]) -> set[str]:
        """These blocks, and all that feed them."""
        return _closure(names, self.feeders)

    def connected(self, names: Iterable[str]) -> set[str]:
        """These blocks, and all that a path in any direction leads to."""
        return _closure(names, {n: self.feeders[n] | self.readers[n] for n in self.blocks})


def _closure(names: Iterable[str], neighbours: Mapping[str, set[str]]) -> set[str]:
    found = set(names)
    fresh = set(found)
    while fresh := {other for name in fresh for other in neighbours[name]} - found:
        found |= fresh
    return found

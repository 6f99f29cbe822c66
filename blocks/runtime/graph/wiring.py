"""A block's place in a graph, and the order in which frames flow through the blocks."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from ..errors import WiringError
from .block import Block
from .ports import Input


@dataclass(frozen=True)
class WiredBlock:
    """A block as it stands in a graph.

    Attributes:
        name: its name there.
        block: the block itself.
        process: the role of the process that runs it, or None for the launcher.
        inputs: the names of the streams that each input port reads.
        outputs: the name of the stream that each output port writes.
    """

    name: str
    block: Block
    process: str | None
    inputs: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    outputs: Mapping[str, str] = field(default_factory=dict)

    @property
    def reads(self) -> list[str]:
        """Every stream that it reads."""
        return [stream for streams in self.inputs.values() for stream in streams]


def wire_up(name: str, block: Block, process: str | None) -> WiredBlock:
    """A block with no connections, whose streams are called `block.port`."""
    if not isinstance(block, Block):
        hint = f"; write {block.__name__}(…)" if isinstance(block, type) else ""
        raise WiringError(f"{block!r} is not a Block{hint}")
    inputs = {port: () for port, kind in block.ports.items() if isinstance(kind, Input)}
    outputs = {port: f"{name}.{port}" for port in block.ports if port not in inputs}
    if not block.ports:
        raise WiringError(f"block {name} declares no Input and no Output")
    if not hasattr(block, "work"):
        raise WiringError(f"block {name} has no work method")
    if process and block.stays_with_launcher:
        raise WiringError(f"block {name} is read in the launcher, so it cannot run in {process}")
    try:
        inspect.signature(block.work).bind(**inputs)
    except TypeError as error:
        raise WiringError(
            f"the work method of {name} must take its inputs by name, "
            f"work({', '.join(['self', *inputs])}): {error}"
        ) from None
    return WiredBlock(name, block, process, inputs, outputs)


def in_order(blocks: Mapping[str, WiredBlock]) -> list[WiredBlock]:
    """The blocks, each after those that feed it. A delay may come first, and so close a cycle."""
    writers = {stream: wired.name for wired in blocks.values() for stream in wired.outputs.values()}
    feeders = {
        wired.name: [writers[stream] for stream in wired.reads if stream in writers]
        for wired in blocks.values()
    }
    feeders |= {name: [] for name, wired in blocks.items() if wired.block._runtime_delay}
    try:
        return [blocks[name] for name in TopologicalSorter(feeders).static_order()]
    except CycleError as error:
        cycle = [blocks[name] for name in error.args[1]]
        links = [
            f"{writer.name}.{output} → {reader.name}.{port}"
            for writer, reader in pairwise(cycle)
            for output, stream in writer.outputs.items()
            for port, streams in reader.inputs.items()
            if stream in streams
        ]
        raise WiringError(
            f"the graph would have a cycle: {', '.join(links)}. Close it with a Delay"
        ) from None

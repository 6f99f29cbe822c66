"""A block's place in a graph, and the checks that its connections fit."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from ..errors import WiringError
from .block import Block
from .ports import Input, Output
from .stream_type import StreamType, format_shape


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
    """The blocks, each after those that feed it."""
    writers = {stream: wired.name for wired in blocks.values() for stream in wired.outputs.values()}
    feeders = {
        wired.name: [writers[stream] for stream in wired.reads if stream in writers]
        for wired in blocks.values()
    }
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
        raise WiringError(f"the graph would have a cycle: {', '.join(links)}") from None


def port_types(
    wired: WiredBlock,
    streams: Mapping[str, StreamType],
    writers: Mapping[str, str],
    graph_sizes: Mapping[str, int],
) -> dict[str, StreamType]:
    """Check a block's inputs, and work out the type at each port, as far as it is known yet.

    `streams` holds the types known so far, and `writers` names the port behind each stream.
    """
    sizes = dict(wired.block.sizes)
    types: dict[str, StreamType] = {}
    for name, read in wired.inputs.items():
        if not read or not all(stream in streams for stream in read):
            continue
        port = wired.block.ports[name]
        assert isinstance(port, Input)
        first = streams[read[0]]
        types[name] = replace(first, shape=(len(read), *first.shape)) if port.gather else first
        for stream in read:
            if streams[stream] != first:
                mismatch = f"the port already gathers {first}"
            else:
                mismatch = _mismatch(port, types[name], sizes)
            if mismatch:
                raise WiringError(
                    f"cannot connect {writers[stream]} [{streams[stream]}] "
                    f"to {wired.name}.{name} [{port}]: {mismatch}"
                )

    if len(types) == len(wired.inputs):
        template = next(iter(types.values()), None)
        for name in wired.outputs:
            output = wired.block.ports[name]
            assert isinstance(output, Output)
            types[name] = _output_type(wired.name, output, template, {**graph_sizes, **sizes})
    return types


def _mismatch(port: Input, given: StreamType, sizes: dict[str, int]) -> str:
    """Why a stream does not fit a port, or "". Adds the sizes that it learns to `sizes`."""
    if port.dtype is not None and port.dtype != given.dtype:
        return "the dtypes differ"
    if port.rate is not None and port.rate != given.rate:
        return "the rates differ"
    if port.shape is None:
        return ""
    if len(port.shape) != len(given.shape):
        return "the shapes differ"
    for axis, (wanted, found) in enumerate(zip(port.shape, given.shape, strict=True)):
        if port.gather and axis == 0 and isinstance(wanted, str) and wanted in sizes:
            continue  # More streams may yet be connected; `check_complete` counts them.
        if isinstance(wanted, str) and sizes.setdefault(wanted, found) != found:
            return f"the shapes differ, since {wanted} is {sizes[wanted]} for this block"
        if not isinstance(wanted, str) and wanted != found:
            return "the shapes differ"
    return ""


def _output_type(
    block: str, port: Output, template: StreamType | None, sizes: Mapping[str, int]
) -> StreamType:
    shape = None
    if port.shape is not None:
        if missing := [size for size in port.shape if isinstance(size, str) and size not in sizes]:
            raise WiringError(
                f"{block}.{port.name} has the shape {format_shape(port.shape)}, but no input tells "
                f"what {missing[0]} is: set self.sizes = {{{missing[0]!r}: …}} in the block"
            )
        shape = tuple(int(sizes[size] if isinstance(size, str) else size) for size in port.shape)
        if min(shape, default=1) < 1:
            raise WiringError(f"{block}.{port.name} has the empty shape {shape}")
    declared = {"dtype": port.dtype, "shape": shape, "rate": port.rate}
    fields = {key: getattr(template, key, None) if v is None else v for key, v in declared.items()}
    if any(value is None for value in fields.values()):
        raise WiringError(f"{block}.{port.name} takes its type from an input, but there is none")
    return StreamType(**fields)  # type: ignore[arg-type]


def check_complete(wired: WiredBlock, types: Mapping[str, StreamType]) -> None:
    """Every input is connected, and each that gathers has as many streams as the others imply."""
    for name, read in wired.inputs.items():
        if not read:
            raise WiringError(f"{wired.name}.{name} [{wired.block.ports[name]}] is not connected")
    sizes = dict(wired.block.sizes)
    for name in wired.inputs:
        for size, found in zip(
            wired.block.ports[name].shape or (), types[name].shape, strict=False
        ):
            if isinstance(size, str) and sizes.setdefault(size, found) != found:
                raise WiringError(
                    f"{wired.name}.{name} gathers {found} streams, but {size} is {sizes[size]}"
                )

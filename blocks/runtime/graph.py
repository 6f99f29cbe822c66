"""Blocks and the streams between them: building a graph, and editing it."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import count, pairwise
from types import MappingProxyType
from typing import TypeVar

from .block import Block
from .errors import WiringError, matches, unknown
from .ports import Input, Output, Port, StreamType
from .wiring import Node, in_order, new_node, port_types

Streams = str | Sequence[str]
Part = TypeVar("Part", bound="Block | Subgraph")


class Graph:
    """What `Flowgraph` and `Subgraph` share. An edit that raises leaves the graph as it was.

    Attributes:
        sizes: values for names in the shapes of outputs, where a block cannot tell them itself.
    """

    def __init__(self, sizes: Mapping[str, int] | None = None) -> None:
        self.sizes = dict(sizes or {})
        self._parts: dict[str, Block | Subgraph] = {}
        self._nodes: dict[str, Node] = {}
        self._types: dict[str, StreamType] = {}

    @property
    def blocks(self) -> Mapping[str, Block]:
        """Every block, by name."""
        return {name: node.block for name, node in self._nodes.items()}

    @property
    def streams(self) -> Mapping[str, StreamType]:
        """The type of every stream, by name."""
        return MappingProxyType(self._types)

    def add(
        self,
        block: Part,
        /,
        name: str | None = None,
        *,
        process: str | None = None,
        **streams: Streams,
    ) -> Part:
        """Add a block or a subgraph, and return it.

        Args:
            block: the block.
            name: its name, by default made from its class's.
            process: the role of the process that runs it, by default the launcher.
            streams: by port, the stream that an input reads (a list if it gathers), or the name
                for the stream that an output writes. Others are called `name.port`.
        """
        with self._editing():
            self._adopt(block, name, process, streams)
        return block

    def connect(self, *path: Block | Subgraph | Port | str, name: str | None = None) -> None:
        """Connect each thing to the next, adding any block that the graph lacks.

        A block stands for its only input or output, and a string for a stream. `name` renames the
        first stream of the path.
        """
        if len(path) < 2:
            raise WiringError("connect needs at least a source and a destination")
        with self._editing():
            for end in path:
                part = end.block if isinstance(end, Port) else end
                if not isinstance(part, str) and not self._holds(part):
                    self._adopt(part, None, None, {})
            for source, destination in pairwise(path):
                if isinstance(destination, str):
                    raise WiringError(f"stream {destination} can only begin a path")
                stream = source if isinstance(source, str) else self._stream(_only(source, Output))
                self._read(_only(destination, Input), stream)
                if name is not None:
                    self._rename(stream, name)
                    name = None

    def insert(
        self,
        stream: str,
        block: Part,
        /,
        name: str | None = None,
        *,
        process: str | None = None,
        **streams: Streams,
    ) -> Part:
        """Put a block into a stream, and return it.

        The name stays with the block's output, so every reader and tap of the stream gets that.
        The original goes to the block's first input that `streams` does not name, and is now called
        `name.input`. The block runs where the stream is written, unless `process`
        says otherwise.
        """
        with self._editing():
            writer, output = self._writer(stream)
            name = self._adopt(block, name, process or writer.process, streams)
            ports = {key: port for key, port in block.ports.items() if key not in streams}
            inputs = [key for key, port in ports.items() if isinstance(port, Input)]
            outputs = [port for port in ports.values() if isinstance(port, Output)]
            if not inputs or not outputs:
                raise WiringError(f"{name} needs an input and an output to go into {stream}")
            original = f"{name}.input"
            self._write(writer.block.ports[output], original)
            self._read(ports[inputs[0]], original)
            self._rename(self._stream(outputs[0]), stream)
        return block

    def replace(
        self, name: str, block: Part, /, *, process: str | None = None, **streams: Streams
    ) -> Part:
        """Put a block in the place of another, under the same name, and return it.

        Each port takes over the streams of the old port of its name, or of the only input or
        output. Any other input reads the stream `process.port`, such as `bs.eta`. `streams`
        overrides all that, as in `add`.
        """
        if name not in self._parts:
            raise WiringError(unknown("block", name, self._parts))
        for outer, part in self._parts.items():
            if isinstance(part, Subgraph) and name.removeprefix(
                f"{outer}."
            ) in part._parts.keys() - {name}:
                raise WiringError(f"{name} is inside the subgraph {outer}: replace that as a whole")
        with self._editing():
            old = self._parts[name]
            process = process or self._node(next(iter(old.ports.values()))).process
            inherited = self._inheritance(old, block, process)
            gone = {id(leaf) for leaf in _leaves(old)}
            self._nodes = {k: node for k, node in self._nodes.items() if id(node.block) not in gone}
            self._parts = {
                key: part for key, part in self._parts.items() if id(_leaves(part)[0]) not in gone
            }
            self._adopt(block, name, process, {**inherited, **streams})
        return block

    def place(self, pattern: str, process: str | None) -> None:
        """Move the blocks whose names match, such as `user*`, to a process; None is the launcher.

        Meters and collecting taps stay with the launcher, where they are read.
        """
        for name in matches("block", pattern, self._parts):
            for leaf in _leaves(self._parts[name]):
                if not leaf.stays_with_launcher:
                    node = self._node(next(iter(leaf.ports.values())))
                    self._nodes[node.name] = replace(node, process=process)

    def find(self, pattern: str) -> list[str]:
        """The streams whose names match, such as `user*.signal`. Raises if there is none."""
        return matches("stream", pattern, self._writers())

    @contextmanager
    def _editing(self) -> Iterator[None]:
        parts, nodes, types = dict(self._parts), dict(self._nodes), dict(self._types)
        try:
            yield
            if all(self._nodes.get(name) is node for name, node in nodes.items()):
                self._check({name: node for name, node in self._nodes.items() if name not in nodes})
            else:
                self._types = {}
                self._check(self._nodes)
        except BaseException:
            self._parts, self._nodes, self._types = parts, nodes, types
            raise

    def _check(self, nodes: Mapping[str, Node]) -> None:
        writers = self._writers()
        for node in in_order(nodes):
            for port, streams in node.inputs.items():
                for stream in set(streams) - writers.keys():
                    raise WiringError(f"{node.name}.{port}: {unknown('stream', stream, writers)}")
            self._types.update(self._output_types(node, writers))

    def _output_types(self, node: Node, writers: Mapping[str, str]) -> dict[str, StreamType]:
        types = port_types(node, self._types, writers, self.sizes)
        return {stream: types[port] for port, stream in node.outputs.items() if port in types}

    def _adopt(
        self,
        part: Block | Subgraph,
        name: str | None,
        process: str | None,
        streams: Mapping[str, Streams],
    ) -> str:
        name = name or self._fresh_name(type(part).__name__)
        if isinstance(part, Subgraph):
            nodes = part._nested(name, process)
            parts = {name: part} | {f"{name}.{key}": inner for key, inner in part._parts.items()}
        else:
            nodes, parts = [new_node(name, part, process)], {name: part}
        for taken in parts.keys() & self._parts.keys():
            raise WiringError(f"there is already a block called {taken}")
        if self._holds(part):
            raise WiringError(f"this {type(part).__name__} is already in the graph; make another")
        writers = self._writers()
        for stream in (stream for node in nodes for stream in node.outputs.values()):
            if stream in writers:
                raise WiringError(f"{writers[stream]} already writes a stream called {stream}")
        self._parts |= parts
        self._nodes |= {node.name: node for node in nodes}

        for key, given in streams.items():
            if key not in part.ports:
                raise WiringError(f"{name}: {unknown('port', key, part.ports)}")
            port = part.ports[key]
            for stream in [given] if isinstance(given, str) else given:
                if isinstance(port, Input):
                    self._read(port, stream)
                else:
                    self._rename(self._stream(port), stream)
        return name

    def _inheritance(
        self, old: Block | Subgraph, new: Block | Subgraph, process: str | None
    ) -> dict[str, Streams]:
        """The streams that the ports of `new` take over from `old`."""
        inherited: dict[str, Streams] = {}
        for kind in (Input, Output):
            before, after = _of_kind(old, kind), _of_kind(new, kind)
            for key in after:
                if key in before or len(before) == len(after) == 1:
                    port = before.get(key) or next(iter(before.values()))
                    node = self._node(port)
                    inherited[key] = (node.inputs if kind is Input else node.outputs)[port.name]
                elif kind is Input and f"{process}.{key}" in self._types:
                    inherited[key] = f"{process}.{key}"
        return inherited

    def _fresh_name(self, title: str) -> str:
        stem = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", title).lower().strip("_")
        names = (f"{stem}{number if number > 1 else ''}" for number in count(1))
        return next(name for name in names if name not in self._parts)

    def _holds(self, part: Block | Subgraph) -> bool:
        return any(part is other for other in self._parts.values())

    def _node(self, port: Port) -> Node:
        return next(node for node in self._nodes.values() if node.block is port.block)

    def _stream(self, port: Port) -> str:
        return self._node(port).outputs[port.name]

    def _writers(self) -> dict[str, str]:
        """The port that writes each stream, as `block.port`."""
        return {
            stream: f"{node.name}.{port}"
            for node in self._nodes.values()
            for port, stream in node.outputs.items()
        }

    def _writer(self, stream: str) -> tuple[Node, str]:
        for node in self._nodes.values():
            for port, written in node.outputs.items():
                if written == stream:
                    return node, port
        raise WiringError(unknown("stream", stream, self._writers()))

    def _read(self, port: Port, stream: str) -> None:
        assert isinstance(port, Input)
        node = self._node(port)
        streams = node.inputs[port.name]
        if streams and not port.gather:
            raise WiringError(
                f"cannot connect {stream} to {node.name}.{port.name}, which reads {streams[0]}"
            )
        self._nodes[node.name] = replace(
            node, inputs={**node.inputs, port.name: (*streams, stream)}
        )

    def _write(self, port: Port, stream: str) -> None:
        writers = self._writers()
        if stream in writers:
            raise WiringError(f"{writers[stream]} already writes a stream called {stream}")
        node = self._node(port)
        self._nodes[node.name] = replace(node, outputs={**node.outputs, port.name: stream})

    def _rename(self, old: str, new: str) -> None:
        """Rename a stream, and keep its readers on it."""
        if old == new:
            return
        writer, port = self._writer(old)
        self._write(writer.block.ports[port], new)
        for node in list(self._nodes.values()):
            if old in node.reads:
                inputs = {
                    key: tuple(new if stream == old else stream for stream in streams)
                    for key, streams in node.inputs.items()
                }
                self._nodes[node.name] = replace(node, inputs=inputs)


class Subgraph(Graph):
    """A graph that other graphs use as one block.

    `Subgraph(a, b, c)` is a chain with the inputs of its first block and the outputs of its last.
    For any other shape, start empty, `add` and `connect`, and `expose` the outer ports. Inside a
    graph, its blocks and streams have their own names after the subgraph's and a dot.
    """

    def __init__(self, *chain: Block | Subgraph) -> None:
        super().__init__()
        self.ports: dict[str, Port] = {}
        for part in chain:
            self.add(part)
        if len(chain) > 1:
            self.connect(*chain)
        if chain:
            self.expose(**_of_kind(chain[0], Input))
            for key, port in _of_kind(chain[-1], Output).items():
                self.ports[f"{key}_out" if key in self.ports else key] = port

    def expose(self, **ports: Port) -> None:
        """Make ports of the inner blocks the subgraph's own, under these names."""
        for key, port in ports.items():
            if not isinstance(port, Port) or not self._holds(port.block):
                raise WiringError(f"cannot expose {key}: it is no port of a block in this subgraph")
        self.ports |= ports

    def _nested(self, prefix: str, process: str | None) -> list[Node]:
        if not self.ports:
            raise WiringError(f"subgraph {prefix} has no ports: name them with expose(…)")
        return [
            Node(
                f"{prefix}.{node.name}",
                node.block,
                None if node.block.stays_with_launcher else node.process or process,
                {key: tuple(f"{prefix}.{s}" for s in read) for key, read in node.inputs.items()},
                {key: f"{prefix}.{stream}" for key, stream in node.outputs.items()},
            )
            for node in self._nodes.values()
        ]


def _leaves(part: Block | Subgraph) -> list[Block]:
    return list(part.blocks.values()) if isinstance(part, Subgraph) else [part]


def _of_kind(part: Block | Subgraph, kind: type[Port]) -> dict[str, Port]:
    if not isinstance(part, Block | Subgraph):
        raise WiringError(f"{part!r} is not a Block")
    return {key: port for key, port in part.ports.items() if isinstance(port, kind)}


def _only(end: Block | Subgraph | Port, kind: type[Port]) -> Port:
    """The port that one end of a connection stands for."""
    word = kind.__name__.lower()
    if isinstance(end, Port):
        if not isinstance(end, kind):
            raise WiringError(f"{type(end.block).__name__}.{end.name} is not an {word}")
        return end
    ports = _of_kind(end, kind)
    if len(ports) != 1:
        choice = f": choose from {', '.join(ports)}" if ports else ""
        raise WiringError(f"{type(end).__name__} has {len(ports)} {word}s{choice}")
    return next(iter(ports.values()))

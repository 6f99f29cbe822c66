"""Blocks and the streams between them: building a graph, and editing it."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import count, pairwise
from types import MappingProxyType
from typing import Any, TypeVar

from ..errors import WiringError
from ..names import matches, unknown
from .block import Block
from .ports import Input, Output, Port
from .stream_type import StreamType
from .type_inference import infer_types
from .wiring import WiredBlock, in_order, wire_up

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
        self._wired: dict[str, WiredBlock] = {}
        self._types: dict[str, StreamType] = {}
        self._writers: dict[str, str] = {}  # The port that writes each stream, as `block.port`.
        self._names: dict[int, str] = {}  # Of each block and subgraph, by its id.
        self._open_edits: list[bool] = []
        self._added: set[str] = set()  # The blocks that are new since the last check.
        self._rewired = False  # Whether any other has changed since.
        # These two only grow. They keep a stream's place in `find`, and spare `_rename` a search.
        self._ever_written: dict[str, None] = {}
        self._ever_read: set[str] = set()

    @property
    def blocks(self) -> Mapping[str, Block]:
        """Every block, by name."""
        return {name: wired.block for name, wired in self._wired.items()}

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
            streams: by port, the stream that an input reads (a list or a pattern if it gathers),
                or the name for the stream that an output writes. Others are called `name.port`.
        """
        with self._editing():
            self._add_part(block, name, process, streams)
        return block

    def connect(self, *path: Block | Subgraph | Port | str, name: str | None = None) -> None:
        """Connect each thing to the next, adding any block that the graph lacks.

        A block stands for its only input or output, and a string for a stream, or for all that
        match it if the input gathers. `name` renames the first stream of the path.
        """
        if len(path) < 2:
            raise WiringError("connect needs at least a source and a destination")
        with self._editing():
            for end in path:
                part = end.block if isinstance(end, Port) else end
                if not isinstance(part, str) and not self._holds(part):
                    self._add_part(part, None, None, {})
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
            name = self._add_part(block, name, process or _beside(writer, block), streams)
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
            place = self._wired_at(next(iter(old.ports.values())))
            inherited = self._inherited_streams(old, block, process or place.process)
            process = process or _beside(place, block)
            self._remove(old)
            self._add_part(block, name, process, {**inherited, **streams})
        return block

    def place(self, pattern: str, process: str | None) -> None:
        """Move the blocks whose names match, such as `user*`, to a process; None is the launcher.

        Meters and collecting taps stay with the launcher, where they are read.
        """
        for name in matches("block", pattern, self._parts):
            for leaf in _leaves(self._parts[name]):
                if not leaf.stays_with_launcher:
                    wired = self._wired_at(next(iter(leaf.ports.values())))
                    self._wired[wired.name] = replace(wired, process=process)

    def find(self, pattern: str) -> list[str]:
        """The streams whose names match, such as `user*.signal`. Raises if there is none."""
        return matches("stream", pattern, (s for s in self._ever_written if s in self._writers))

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The parts of a copied or unpickled graph have ids of their own.
        vars(self).update(state, _names={id(part): name for name, part in state["_parts"].items()})

    @contextmanager
    def _editing(self, *, check_once: bool = False) -> Iterator[None]:
        """Undo an edit that fails. Edits inside it are undone with it, and so need no copies.

        With `check_once`, they are not checked one by one either.
        """
        tables = () if self._open_edits else ("_parts", "_wired", "_types", "_writers", "_names")
        before = {table: dict(getattr(self, table)) for table in tables}
        left_to_outer = any(self._open_edits)
        self._open_edits.append(check_once)
        try:
            yield
            if not left_to_outer:
                self._check_edits()
        except BaseException:
            vars(self).update(before, _added=set(), _rewired=False)
            raise
        finally:
            self._open_edits.pop()

    def _check_edits(self) -> None:
        """New blocks cannot change the types of the old, so only a rewiring needs all of them."""
        if self._rewired:
            self._types = {}
            self._check(self._wired)
        else:
            self._check({name: self._wired[name] for name in sorted(self._added)})
        self._added, self._rewired = set(), False

    def _check(self, blocks: Mapping[str, WiredBlock]) -> None:
        writers = self._writers
        for wired in blocks.values():
            for port, streams in wired.inputs.items():
                for stream in (stream for stream in streams if stream not in writers):
                    raise WiringError(f"{wired.name}.{port}: {unknown('stream', stream, writers)}")
        infer_types(in_order(blocks), self._types, writers, self.sizes)

    def _store(self, wired: WiredBlock) -> None:
        """Put a block into the graph with these connections, in place of any that it had."""
        for stream in self._wired[wired.name].outputs.values() if wired.name in self._wired else ():
            del self._writers[stream]
        for port, stream in wired.outputs.items():
            if stream in self._writers:
                raise WiringError(
                    f"{self._writers[stream]} already writes a stream called {stream}"
                )
            self._writers[stream] = f"{wired.name}.{port}"
            self._ever_written[stream] = None
        self._ever_read.update(wired.reads)
        if wired.name not in self._wired:
            self._added.add(wired.name)
        self._rewired |= wired.name not in self._added
        self._wired[wired.name] = wired

    def _remove(self, part: Block | Subgraph) -> None:
        inner = part._parts.values() if isinstance(part, Subgraph) else ()
        for each in (part, *inner):
            name = self._names.pop(id(each))
            del self._parts[name]
            if wired := self._wired.pop(name, None):
                self._rewired = True
                for stream in wired.outputs.values():
                    del self._writers[stream]

    def _add_part(
        self,
        part: Block | Subgraph,
        name: str | None,
        process: str | None,
        streams: Mapping[str, Streams],
    ) -> str:
        name = name or self._fresh_name(type(part).__name__)
        if isinstance(part, Subgraph):
            blocks = part._nested(name, process)
            parts = {name: part} | {f"{name}.{key}": inner for key, inner in part._parts.items()}
        else:
            blocks, parts = [wire_up(name, part, process)], {name: part}
        for taken in parts.keys() & self._parts.keys():
            raise WiringError(f"there is already a block called {taken}")
        if self._holds(part):
            raise WiringError(f"this {type(part).__name__} is already in the graph; make another")
        self._parts |= parts
        self._names |= {id(each): key for key, each in parts.items()}
        for wired in blocks:
            self._store(wired)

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

    def _inherited_streams(
        self, old: Block | Subgraph, new: Block | Subgraph, process: str | None
    ) -> dict[str, Streams]:
        """The streams that the ports of `new` take over from `old`."""
        inherited: dict[str, Streams] = {}
        for kind in (Input, Output):
            before, after = _of_kind(old, kind), _of_kind(new, kind)
            for key in after:
                if key in before or len(before) == len(after) == 1:
                    port = before.get(key) or next(iter(before.values()))
                    wired = self._wired_at(port)
                    inherited[key] = (wired.inputs if kind is Input else wired.outputs)[port.name]
                elif kind is Input and f"{process}.{key}" in self._types:
                    inherited[key] = f"{process}.{key}"
        return inherited

    def _fresh_name(self, title: str) -> str:
        stem = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", title).lower().strip("_")
        names = (f"{stem}{number if number > 1 else ''}" for number in count(1))
        return next(name for name in names if name not in self._parts)

    def _holds(self, part: Block | Subgraph) -> bool:
        return id(part) in self._names

    def _wired_at(self, port: Port) -> WiredBlock:
        return self._wired[self._names[id(port.block)]]

    def _stream(self, port: Port) -> str:
        return self._wired_at(port).outputs[port.name]

    def _writer(self, stream: str) -> tuple[WiredBlock, str]:
        if stream not in self._writers:
            raise WiringError(unknown("stream", stream, self._writers))
        block, _, port = self._writers[stream].rpartition(".")
        return self._wired[block], port

    def _read(self, port: Port, stream: str) -> None:
        assert isinstance(port, Input)
        wired = self._wired_at(port)
        streams = wired.inputs[port.name]
        if streams and not port.gather:
            raise WiringError(
                f"cannot connect {stream} to {wired.name}.{port.name}, which reads {streams[0]}"
            )
        is_pattern = port.gather and stream not in self._writers and re.search(r"[*?[]", stream)
        own = wired.outputs.values()
        more = [name for name in self.find(stream) if name not in own] if is_pattern else [stream]
        self._store(replace(wired, inputs={**wired.inputs, port.name: (*streams, *more)}))

    def _write(self, port: Port, stream: str) -> None:
        if stream in self._writers:
            raise WiringError(f"{self._writers[stream]} already writes a stream called {stream}")
        wired = self._wired_at(port)
        self._store(replace(wired, outputs={**wired.outputs, port.name: stream}))

    def _rename(self, old: str, new: str) -> None:
        """Rename a stream, and keep its readers on it."""
        if old == new:
            return
        writer, port = self._writer(old)
        self._write(writer.block.ports[port], new)
        for wired in list(self._wired.values()) if old in self._ever_read else ():
            if old in wired.reads:
                inputs = {
                    key: tuple(new if stream == old else stream for stream in streams)
                    for key, streams in wired.inputs.items()
                }
                self._store(replace(wired, inputs=inputs))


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

    def _nested(self, prefix: str, process: str | None) -> list[WiredBlock]:
        if not self.ports:
            raise WiringError(f"subgraph {prefix} has no ports: name them with expose(…)")
        return [
            WiredBlock(
                f"{prefix}.{wired.name}",
                wired.block,
                None if wired.block.stays_with_launcher else wired.process or process,
                {key: tuple(f"{prefix}.{s}" for s in read) for key, read in wired.inputs.items()},
                {key: f"{prefix}.{stream}" for key, stream in wired.outputs.items()},
            )
            for wired in self._wired.values()
        ]


def _beside(wired: WiredBlock, part: Block | Subgraph) -> str | None:
    """The process of a block, for another that is free to run there."""
    return None if getattr(part, "stays_with_launcher", False) else wired.process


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

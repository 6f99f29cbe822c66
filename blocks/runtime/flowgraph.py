"""A graph that can run."""

import os
from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from .errors import InputError, WiringError
from .graph.block import Block, Context
from .graph.drawing import DRAWINGS
from .graph.editing import Graph
from .graph.plan import Plan, divide
from .graph.stream_type import PER_USE
from .graph.timing import Timing
from .graph.wiring import check_complete, in_order, port_types
from .names import unknown
from .processes.launcher import Interrupted, Launcher, Progress, Run
from .processes.worker import serve_as_node
from .taps.sinks import ArraySink, CallbackSink, FileSink, Tap
from .taps.writers import StreamFile
from .transport.hosts import locate
from .transport.wire import MAX_MESSAGE_BYTES


class Flowgraph(Graph):
    """Blocks, the streams between them, and the processes that run them.

    Args:
        uses: the channel uses to run for; 0 goes on until the streams end or the run is stopped.
        coherence: the channel uses in a fading block.
        batch: the most channel uses in one call to `work`, and in one message.
        seed: the root of every block's random numbers.
        shard: picks one of many independent sets of random numbers under that seed.
        sizes: values for names in the shapes of outputs, where a block cannot tell them itself.
        launcher: the role of the process that calls `run`.
    """

    def __init__(
        self,
        uses: int = 0,
        *,
        coherence: int = 1,
        batch: int = 1000,
        seed: int = 1,
        shard: int = 0,
        sizes: Mapping[str, int] | None = None,
        launcher: str = "main",
    ) -> None:
        super().__init__(sizes)
        self.timing = Timing(uses, coherence, batch)
        self.seed = seed
        self.shard = shard
        self.launcher = launcher
        self._files: dict[Path, tuple[StreamFile, list[str]]] = {}

    @property
    def placement(self) -> dict[str, str]:
        """The role of each block's process, by the block's name."""
        return {name: wired.process or self.launcher for name, wired in self._wired.items()}

    def tap(
        self, pattern: str, to: Callable[..., object] | str | os.PathLike[str] | None = None
    ) -> Tap:
        """Get every frame of a stream, or of all that match a pattern such as `user*.signal`.

        Args:
            pattern: the stream or streams.
            to: by default, the frames are collected in the `Tap`.

                A function is called in this process with each run of frames, (frames, …). If it has
                parameters called `stream` or `index`, it gets the name and the first frame's index.

                A path is written in the format of its suffix. A .npz, .h5 or .mat file holds many
                streams. With the others, a pattern makes a file `stem.stream.suffix` for each.
        """
        streams = self.find(pattern)
        several = streams != [pattern]
        sinks: dict[str, Block]
        if isinstance(to, str | os.PathLike):
            sinks = self._file_sinks(streams, Path(to).absolute(), several)
        else:
            sinks = {
                name: ArraySink() if to is None else CallbackSink(to, name) for name in streams
            }
        for stream, sink in sinks.items():
            self.add(sink, self._fresh_name("tap"), items=stream)
        return Tap(sinks, stacked=several)

    def describe(self, form: str = "text") -> str:
        """The processes, blocks and streams, as "text", "mermaid" or "dot"."""
        if form not in DRAWINGS:
            raise InputError(unknown("format", form, DRAWINGS))
        plans = self._plans(in_process=False, threads=None)
        plans[self.launcher] = plans.pop(self.launcher)
        return "\n".join(DRAWINGS[form]({role: p for role, p in plans.items() if p.tasks}))

    def run(
        self,
        *,
        in_process: bool = False,
        threads: int | None = None,
        timeout: float = 30.0,
        progress: Progress | None = None,
        live: bool = True,
        address: str | None = None,
        keys: str | os.PathLike[str] | None = None,
        listen: str | None = None,
    ) -> Run:
        """Run the graph to its end. The result does not depend on any of these arguments.

        A block in another process is a copy, so its state does not come back: read results from
        blocks that stay with the launcher.

        Args:
            in_process: run every block in this process, whatever its placement.
            threads: how many threads a block may use, by default one for each core.
            timeout: the seconds of silence after which a process counts as frozen.
            progress: called with the channel uses that the launcher's blocks have dealt with.
            live: whether live taps can find a run that is all in this process.
            address, keys, listen: start no processes, and wait at this address for each role to be
                run by `serve`, which explains these.

        Raises:
            WiringError: the graph is incomplete. Nothing has started.
            RunError: a block raised, or a process died.
            Interrupted: Ctrl-C was pressed.
        """
        if not timeout >= 1:
            raise InputError(f"timeout is {timeout}, but must be at least 1 second")
        plans = self._plans(in_process, threads)
        site = locate(address, listen, keys, timeout) if address else None
        own, shared_settings = plans.pop(self.launcher), self._shared_settings() if site else {}
        try:
            launcher = Launcher(
                own, list(plans.values()), timeout, shared_settings, self._status, site
            )
            run = launcher.run(progress, live=live)
        except Interrupted as interrupt:
            raise Interrupted(self._result(interrupt.result, complete=False)) from None
        return self._result(run, complete=True)

    def serve(
        self,
        role: str,
        address: str,
        *,
        keys: str | os.PathLike[str] | None = None,
        listen: str | None = None,
        threads: int | None = None,
        timeout: float = 30.0,
    ) -> None:
        """Run the blocks of one role, for a launcher that runs the same graph somewhere else.

        Args:
            role: which.
            address: the launcher's, as HOST:PORT. It may start before or after this call.
            keys: a file from `make_keys`. Only loopback addresses can do without.
            listen: this host's address, by default the one that faces the launcher.
            threads, timeout: as in `run`.

        Raises:
            InputError: the launcher turned it away.
            RunError: the run failed, here or elsewhere.
        """
        plans = self._plans(in_process=False, threads=threads)
        if role not in plans.keys() - {self.launcher}:
            raise InputError(unknown("role", role, plans))
        serve_as_node(plans[role], locate(address, listen, keys, timeout), self._shared_settings())

    def _shared_settings(self) -> dict[str, Any]:
        """The settings that all nodes must share, in types that can cross the wire."""
        return asdict(self.timing) | {"seed": self.seed, "shard": self.shard}

    def _status(self) -> dict[str, Any]:
        """What live taps are told of the run so far, in types that can cross the wire."""
        return {}

    def _file_sinks(self, streams: list[str], path: Path, several: bool) -> dict[str, Block]:
        files, sinks = dict(self._files), {}
        split = several and not StreamFile(path).holds_many
        for stream in streams:
            target = path.with_stem(f"{path.stem}.{stream}") if split else path
            target = StreamFile(target).path
            file, held = files.get(target.resolve()) or (StreamFile(target), [])
            if held and (stream in held or not file.holds_many):
                raise InputError(f"cannot write {stream} to {target}, which has {held[0]} already")
            if stream in self._types:
                file.check(stream, self._types[stream])
            files[target.resolve()] = file, [*held, stream]
            sinks[stream] = FileSink(file, stream)
        self._files = files
        return dict(sinks)

    def _result(self, run: Run, *, complete: bool) -> Run:
        """What `run` returns. A subclass may add what its blocks have measured."""
        roles = dict.fromkeys(role for role in self.placement.values() if role != self.launcher)
        if not run.processes and (complete or run.profile.keys() == self._wired.keys()):
            return replace(run, processes=dict.fromkeys(roles, os.getpid()))
        return replace(run, processes={r: run.processes[r] for r in roles if r in run.processes})

    def _plans(self, in_process: bool, threads: int | None) -> dict[str, Plan]:
        if not self._wired:
            raise WiringError("the graph has no blocks")
        writers = self._writers()
        tasks = []
        for wired in in_order(self._wired):
            types = port_types(wired, self._types, writers, self.sizes)
            check_complete(wired, types)
            context = Context(wired.name, self.timing, self.seed, self.shard, threads, types)
            tasks.append((wired, context))
        plans = divide(tasks, self._types, self.timing, self.launcher, in_process)
        for plan in plans.values():
            for stream in plan.sources:
                self._check_message_size(stream)
        return plans

    def _check_message_size(self, stream: str) -> None:
        kind, timing = self._types[stream], self.timing
        chunk = timing.chunk(0, timing.uses or timing.batch)
        size = kind.item_bytes * (chunk.stop if kind.rate is PER_USE else chunk.blocks)
        if size > MAX_MESSAGE_BYTES:
            raise WiringError(
                f"a message of {stream} would take {size >> 20} MiB, over the limit of "
                f"{MAX_MESSAGE_BYTES >> 20} MiB: lower batch from {timing.batch}"
            )

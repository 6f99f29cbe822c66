"""A graph that can run."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from .errors import InputError, WiringError
from .graph.block import Block, Context
from .graph.changes import Change, Update, in_order_of_use, new_change, updates_of, values_of
from .graph.drawing import DRAWINGS
from .graph.editing import Graph
from .graph.pacing import Pacing
from .graph.plan import Plan
from .graph.stream_type import StreamType, whole_number
from .graph.timing import Timing
from .graph.topology import Topology
from .graph.wiring import WiredBlock, in_order
from .interactive.doors import Inlet, Outlet
from .interactive.running import Running
from .names import unknown
from .planning import make_plans
from .processes.job import Interrupted, Job, Progress, Run
from .processes.launcher import Launcher
from .processes.worker import serve_as_node
from .taps.sinks import ArraySink, CallbackSink, Tap, TapFiles
from .taps.writers.iq import Sampling
from .transport.hosts import locate
from .transport.values import encode_updates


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
        self._is_up = False
        self._files = TapFiles()
        self._planned: list[Change] = []
        self._changes: list[Change] = []  # Those of the latest run, as it goes on.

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
            types = {stream: self._types.get(stream) for stream in streams}
            sinks = self._files.sinks(types, Path(to).absolute(), several, self._sampling)
        else:
            sinks = {
                name: ArraySink() if to is None else CallbackSink(to, name) for name in streams
            }
        for stream, sink in sinks.items():
            self.add(sink, self._fresh_name("tap"), items=stream)
        return Tap(sinks, stacked=several)

    def schedule(self, use: int, changes: Mapping[str, Any] | None = None, **more: Any) -> None:
        """Plan a change for every run, from a channel use on.

            graph.schedule(5000, {"clipper.level": 0.5})

        A name is `block.parameter`, where the block may be a pattern; in an uplink it may also be a
        setting, such as `ebn0`. A block that works on fading blocks or on items at `Every(k)` takes
        the change with the first that begins at or after that use.
        """
        use = whole_number("use", use, least=0)
        if 0 < self.timing.uses <= use:
            raise InputError(f"use is {use:,}, but the run ends after {self.timing.uses:,}")
        if self._is_up:
            raise InputError("the graph is running, so it is too late to plan: use running.set")
        planned = in_order_of_use([*self._planned, new_change(use, {**(changes or {}), **more})])
        encode_updates(self._resolve(planned, use))
        self._planned = planned

    def describe(self, form: str = "text") -> str:
        """The processes, blocks and streams, as "text", "mermaid" or "dot"."""
        if form not in DRAWINGS:
            raise InputError(unknown("format", form, DRAWINGS))
        plans, _ = self._plans(in_process=False, threads=None)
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
        for name, block in self.blocks.items():
            if isinstance(block, Inlet | Outlet):
                raise WiringError(f"{name} needs a caller: use `with graph.start():`, not run()")
        job = self._job(in_process, threads, timeout, progress, live, address, keys, listen)
        try:
            with threadpool_limits(1, "blas"):
                run = Launcher(job).run()
        except Interrupted as interrupt:
            raise Interrupted(self._result(interrupt.result, complete=False)) from None
        return self._result(run, complete=True)

    def start(self, **options: Any) -> Running[Run]:
        """Start the graph with the options of `run`, and return once all its processes are up.

            with graph.start() as running:
                inlet.push(frames)
                frames = outlet.pull(count)
                running.set({"clipper.level": 0.5})

        The launcher's own blocks, taps' functions and `progress` run in a thread of their own.
        """
        return Running(self._job(**options), self._result)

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
        plans, _ = self._plans(in_process=False, threads=threads)
        if role not in plans.keys() - {self.launcher}:
            raise InputError(unknown("role", role, plans))
        serve_as_node(plans[role], locate(address, listen, keys, timeout), self._shared_settings())

    def _shared_settings(self) -> dict[str, Any]:
        """The settings that all nodes must share, in types that can cross the wire."""
        return asdict(self.timing) | {"seed": self.seed, "shard": self.shard}

    def _sampling(self, kind: StreamType) -> Sampling | None:
        """How streams of this type were sampled, if a subclass knows them for a radio's."""
        return None

    def _status(self) -> dict[str, Any]:
        """What live taps are told of the run so far, in types that can cross the wire."""
        return {}

    def _result(self, run: Run, *, complete: bool) -> Run:
        """What `run` returns. A subclass may add what its blocks have measured."""
        roles = dict.fromkeys(role for role in self.placement.values() if role != self.launcher)
        if not run.processes and (complete or run.profile.keys() == self._wired.keys()):
            return replace(run, processes=dict.fromkeys(roles, os.getpid()))
        return replace(run, processes={r: run.processes[r] for r in roles if r in run.processes})

    def _resolve(self, changes: Sequence[Change], since: int) -> list[Update]:
        """What the changes from a use on mean for the blocks. A subclass may know more names."""
        blocks = self.blocks
        return [
            update
            for change in changes
            if change["use"] >= since
            for name, value in values_of(change).items()
            for update in updates_of(change["use"], name, value, blocks)
        ]

    def _check(self, blocks: Mapping[str, WiredBlock]) -> None:
        """Also refuse a loop that could hang, at the edit that closes it."""
        if self._is_up:
            raise WiringError(
                "the graph is running: edit or tap it before it starts, or use LiveTap"
            )
        super()._check(blocks)
        if any(wired.block._runtime_delay for wired in blocks.values()) and (
            self._rewired or Topology(blocks.values()).loops
        ):
            typed = [
                wired
                for wired in in_order(self._wired)
                if {*wired.reads, *wired.outputs.values()} <= self._types.keys()
                and all(wired.inputs.values())
            ]
            Pacing(Topology(typed), self._types, self.timing)

    def _plans(self, in_process: bool, threads: int | None) -> tuple[dict[str, Plan], Pacing]:
        context = Context(timing=self.timing, seed=self.seed, shard=self.shard, threads=threads)
        return make_plans(self, context, self.launcher, in_process)

    @contextmanager
    def _claim(self) -> Iterator[None]:
        self._is_up = True
        try:
            yield
        finally:
            self._is_up = False

    def _job(
        self,
        in_process: bool = False,
        threads: int | None = None,
        timeout: float = 30.0,
        progress: Progress | None = None,
        live: bool = True,
        address: str | None = None,
        keys: str | os.PathLike[str] | None = None,
        listen: str | None = None,
    ) -> Job:
        if self._is_up:
            raise InputError("the graph is running already: end that run first, or build another")
        if not timeout >= 1:
            raise InputError(f"timeout is {timeout}, but must be at least 1 second")
        plans, pacing = self._plans(in_process, threads)
        self._changes[:] = self._planned
        return Job(
            own=plans.pop(self.launcher),
            others=list(plans.values()),
            pacing=pacing,
            changes=self._changes,
            resolve=self._resolve,
            shared_settings=self._shared_settings() if address else {},
            status=self._status,
            claim=self._claim(),
            site=locate(address, listen, keys, timeout) if address else None,
            timeout=timeout,
            progress=progress,
            live=live,
        )

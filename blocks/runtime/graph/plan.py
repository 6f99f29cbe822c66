"""Dividing a graph among its processes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from .block import Context
from .pacing import Pace
from .stream_type import StreamType
from .timing import Timing
from .wiring import WiredBlock


@dataclass
class Plan:
    """All that one process knows of a graph.

    Attributes:
        role: the process's name.
        timing: the run's.
        tasks: its blocks, each after those that feed it.
        types: the type of each stream that it reads or writes.
        sources: the role that writes each stream that comes in.
        destinations: the roles that read each stream that goes out.
        paces: each block's, by its name.
        spans: the most channel uses in a message of each stream that comes in.
    """

    role: str
    timing: Timing
    tasks: list[tuple[WiredBlock, Context]] = field(default_factory=list)
    types: dict[str, StreamType] = field(default_factory=dict)
    sources: dict[str, str] = field(default_factory=dict)
    destinations: dict[str, list[str]] = field(default_factory=dict)
    paces: dict[str, Pace] = field(default_factory=dict)
    spans: dict[str, int] = field(default_factory=dict)

    @property
    def writes(self) -> list[str]:
        """The streams that its own blocks write."""
        return [stream for stream in self.types if stream not in self.sources]

    @property
    def peers(self) -> set[str]:
        """The roles that it exchanges messages with."""
        return {*self.sources.values()}.union(*self.destinations.values())


def divide(
    tasks: Sequence[tuple[WiredBlock, Context]],
    types: Mapping[str, StreamType],
    paces: Mapping[str, Pace],
    timing: Timing,
    launcher: str,
    in_process: bool,
) -> dict[str, Plan]:
    """A plan for the launcher and for each other process. `tasks` are in the order of flow."""
    plans = {launcher: Plan(launcher, timing)}
    writers: dict[str, tuple[Plan, Pace]] = {}
    for wired, context in tasks:
        role = launcher if in_process else wired.process or launcher
        plan = plans.setdefault(role, Plan(role, timing))
        plan.tasks.append((wired, context))
        plan.paces[wired.name] = paces[wired.name]
        for stream in wired.outputs.values():
            plan.types[stream] = types[stream]
            writers[stream] = plan, paces[wired.name]
    for plan in plans.values():
        for stream in (stream for wired, _ in plan.tasks for stream in wired.reads):
            writer, pace = writers[stream]
            if writer is not plan and stream not in plan.sources:
                plan.types[stream] = types[stream]
                plan.sources[stream] = writer.role
                plan.spans[stream] = max(timing.batch, pace.grid.span)
                writer.destinations.setdefault(stream, []).append(plan.role)
    return plans

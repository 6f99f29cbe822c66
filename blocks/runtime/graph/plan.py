"""Dividing a graph among its processes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from .block import Context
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
    """

    role: str
    timing: Timing
    tasks: list[tuple[WiredBlock, Context]] = field(default_factory=list)
    types: dict[str, StreamType] = field(default_factory=dict)
    sources: dict[str, str] = field(default_factory=dict)
    destinations: dict[str, list[str]] = field(default_factory=dict)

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
    timing: Timing,
    launcher: str,
    in_process: bool,
) -> dict[str, Plan]:
    """A plan for the launcher and for each other process. `tasks` are in the order of flow."""
    plans = {launcher: Plan(launcher, timing)}
    writers: dict[str, Plan] = {}
    for wired, context in tasks:
        role = launcher if in_process else wired.process or launcher
        plan = plans.setdefault(role, Plan(role, timing))
        plan.tasks.append((wired, context))
        for stream in wired.reads:
            writer = writers[stream]
            if writer is not plan and stream not in plan.sources:
                plan.types[stream] = types[stream]
                plan.sources[stream] = writer.role
                writer.destinations.setdefault(stream, []).append(role)
        for stream in wired.outputs.values():
            plan.types[stream] = types[stream]
            writers[stream] = plan
    return plans

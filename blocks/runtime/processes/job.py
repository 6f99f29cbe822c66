"""What a launcher is given to run, and what it gives back."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any

from ..graph.changes import Change, Update
from ..graph.pacing import Pacing
from ..graph.plan import Plan
from ..schedule.calls import Cost
from ..transport.hosts import Site

Progress = Callable[[int], None]


@dataclass(frozen=True)
class Job:
    """A graph that is ready to run.

    Attributes:
        own, others: the plans of the launcher and of the other processes.
        pacing: that of the whole graph.
        changes: those planned before the run. The launcher adds those made during it.
        resolve: gives the updates of blocks that changes mean, from a channel use on. Raises
            `InputError` for an impossible change.
        shared_settings: those that nodes must have too.
        status: gives what live taps are told.
        claim: marks the graph as running, for as long as it is entered.
        site: where nodes join. With none, the launcher starts a child for each plan.
        timeout, progress, live: as in `Flowgraph.run`.
    """

    own: Plan
    others: list[Plan]
    pacing: Pacing
    changes: list[Change]
    resolve: Callable[[Sequence[Change], int], list[Update]]
    shared_settings: Mapping[str, Any]
    status: Callable[[], Mapping[str, Any]]
    claim: AbstractContextManager[None]
    site: Site | None
    timeout: float
    progress: Progress | None
    live: bool

    @property
    def plans(self) -> list[Plan]:
        return [self.own, *self.others]


@dataclass(frozen=True)
class Run:
    """How a run went.

    Attributes:
        seconds: from the call to its return; across hosts, from when the last node joined.
        processes: the pid behind each role but the launcher's.
        profile: the time that each block took, by its name.
        notes: the `notes` of each block that has any, by its name.
        changes: those made in mid-run, in order. `graph.schedule(**change)` repeats one.
    """

    seconds: float
    processes: Mapping[str, int]
    profile: Mapping[str, Cost]
    notes: Mapping[str, Mapping[str, Any]]
    changes: Sequence[Change] = field(default=(), kw_only=True)


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended a run, after every block was stopped.

    Attributes:
        result: what `run` would have returned, for the part that was done.
    """

    def __init__(self, result: Run) -> None:
        super().__init__()
        self.result = result

"""Running the blocks of one process."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from ..errors import RunError
from ..graph.changes import Update
from ..graph.plan import Plan
from ..graph.timing import FOREVER
from .buffers import Stream
from .task import Task


class Scheduler:
    """Gives each block a turn, in the order of flow.

    Attributes:
        paused: no block works until this is taken back.
    """

    def __init__(self, plan: Plan) -> None:
        self.streams = {name: Stream(name, kind, plan.timing) for name, kind in plan.types.items()}
        self.paused = False
        self._tasks = [
            Task(wired, context, plan.paces[wired.name], self.streams, plan.role)
            for wired, context in plan.tasks
        ]
        self._watched: list[Task] = []

    @property
    def finished(self) -> bool:
        return not any(task.running for task in self._tasks)

    @property
    def waiting(self) -> bool:
        """Some block waits for something outside the graph, so no message will announce it."""
        return any(task.waiting for task in self._tasks)

    @property
    def position(self) -> int:
        """The channel uses that every running block has dealt with."""
        running = [task.position for task in self._tasks if task.running]
        return min(running) if running else max([t.position for t in self._tasks], default=0)

    @property
    def results(self) -> dict[str, Any]:
        """The `costs` and `notes` of the blocks, as a done message has them."""
        return {
            "costs": {task.name: asdict(task.calls.cost) for task in self._tasks},
            "notes": {task.name: notes for task in self._tasks if (notes := task.calls.notes)},
        }

    def start(self) -> None:
        for task in self._tasks:
            task.start()

    def step(self) -> bool:
        """One turn for every block. Returns whether any may be able to use another at once."""
        if self.paused:
            return False
        worked = [task.step() for task in self._tasks if task.wakeup.pending and task.running]
        return any(worked) and any(task.wakeup.pending and task.running for task in self._tasks)

    def wake_all(self) -> None:
        for task in self._tasks:
            task.wakeup.pending = True

    def pause(self) -> dict[str, Any]:
        """Hold every block where it is. Returns the fields of a `paused` message."""
        self.paused = True
        return {
            "positions": {task.name: task.earliest_change for task in self._tasks},
            "ending": [t.name for t in self._tasks if t.block._limit < FOREVER or not t.running],
        }

    def resume(self, use: int, updates: Sequence[Update]) -> None:
        """Go on, with these updates in place of any from that channel use on."""
        self.paused = False
        for task in self._tasks:
            task.plan_updates(use, (update for update in updates if update.block == task.name))
        self.wake_all()

    def abandon(self, names: Collection[str]) -> None:
        """End these blocks where they are, since nobody needs more of them."""
        for task in self._tasks:
            if task.name in names and task.running:
                task.finish()

    def watch(self, names: Collection[str]) -> None:
        self._watched = [task for task in self._tasks if task.name in names]

    def newly_finished(self) -> list[str]:
        """The watched blocks that have finished since the last call."""
        names = [task.name for task in self._watched if not task.running]
        if names:
            self._watched = [task for task in self._watched if task.running]
        return names

    def stop(self) -> RunError | None:
        """Stop every running block, even if some fail to. Returns the first failure."""
        failures = []
        for task in self._tasks:
            try:
                with suppress(KeyboardInterrupt):  # A second Ctrl-C gives up on this block only.
                    task.stop()
            except RunError as failure:
                failures.append(failure)
        return failures[0] if failures else None

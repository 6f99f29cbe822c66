"""Running the blocks of one process."""

from contextlib import suppress
from dataclasses import asdict
from typing import Any

from ..errors import RunError
from ..graph.plan import Plan
from .buffers import Stream
from .task import Task


class Scheduler:
    """Gives each block a turn of one chunk, in the order of flow.

    The graph has no cycle and every reader allows at least one chunk, so the block that lags most
    can always work: no placement can deadlock.
    """

    def __init__(self, plan: Plan) -> None:
        self.streams = {name: Stream(name, kind, plan.timing) for name, kind in plan.types.items()}
        self._tasks = [
            Task(wired, context, self.streams, plan.role) for wired, context in plan.tasks
        ]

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
            "costs": {task.name: asdict(task.cost) for task in self._tasks},
            "notes": {task.name: task.notes for task in self._tasks if task.notes},
        }

    def start(self) -> None:
        for task in self._tasks:
            task.start()

    def step(self) -> bool:
        """One turn for every block. Returns whether any could use it."""
        return sum(task.step() for task in self._tasks if task.wakeup.pending and task.running) > 0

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

"""The waiting at a running graph's inlets and outlets."""

import logging
import threading
import time
from math import inf

from ..errors import InputError
from ..graph.timing import FOREVER
from ..processes.job import Job
from ..processes.mailbox import Mailbox
from .doors import Inlet, Outlet
from .starvation import Starvation
from .status import PATIENCE_SECONDS, Status

log = logging.getLogger("idlewave")

_QUIET_SECONDS = 5


class Doorkeeper:
    """The inlets and outlets of a run: how long each caller waits, and how far the graph may go."""

    def __init__(self, job: Job, status: Status, mailbox: Mailbox) -> None:
        self.changed = status.changed
        self._status = status
        self._mailbox = mailbox
        self._window = job.own.timing.window
        blocks = [wired.block for wired, _ in job.own.tasks]
        self._inlets = [block for block in blocks if isinstance(block, Inlet)]
        self._outlets = [block for block in blocks if isinstance(block, Outlet)]
        self._starvation = Starvation(job)
        # One outlet may have to trail another by as much as any buffer holds.
        paces = job.pacing.paces.values()
        self._lead = max([self._window, *(uses for p in paces for uses in p.windows.values())])
        self._closed = False
        # Threads that were there before, as a notebook's are, are not expected to push.
        self._bystanders = set(threading.enumerate()) - {
            threading.main_thread(),
            threading.current_thread(),
        }
        for door in (*self._inlets, *self._outlets):
            door._host = self

    @property
    def pushed(self) -> int:
        """The channel uses that the furthest inlet has been given."""
        return max((inlet._runtime_horizon for inlet in self._inlets), default=0)

    def close(self) -> None:
        with self.changed:
            self._closed = True
            for inlet in self._inlets:
                inlet.close()
            self.release()

    def release(self, *, wake: bool = False) -> None:
        """Outlets hold the graph back, but never short of what was pushed or is being pulled.

        The launcher is woken if an outlet was full, or with `wake`.
        """
        if self._closed:
            horizon = FOREVER
        else:
            wanted = (max(o._wanted, o._pulled) * o._stride for o in self._outlets)
            horizon = max([self.pushed, *wanted]) + self._lead
        for outlet in self._outlets:
            wake |= outlet._runtime_horizon <= outlet._arrived * outlet._stride
            outlet._runtime_horizon = horizon
        if wake:
            self._mailbox.post()

    def wait_for_room(self, inlet: Inlet) -> None:
        def has_room() -> bool:
            # The graph may need another inlet's frames before it takes more of this one's.
            level = min((each._runtime_horizon for each in self._inlets if each._open), default=0)
            return not inlet._open or level - inlet._sent <= self._window

        self._bystanders.discard(threading.current_thread())
        self._status.until(has_room)
        if not inlet._open:
            self._rule_out_a_failure()
            raise InputError(f"{inlet.context.name} takes no more frames: its stream has ended")

    def wait_for_frames(self, outlet: Outlet, timeout: float | None) -> None:
        def is_settled() -> bool:
            return outlet._arrived >= outlet._wanted or outlet._stopped

        name, status = outlet.context.name, self._status
        warn_at = time.monotonic() + _QUIET_SECONDS
        if outlet._wanted * outlet._stride > outlet._runtime_horizon - self._window:
            self.release()
        while not status.until(is_settled, PATIENCE_SECONDS if timeout is None else timeout):
            if timeout is not None:
                raise TimeoutError(f"the frames did not reach {name} within {timeout:g} s")
            supply = {
                each.context.name: each._runtime_horizon for each in self._inlets if each._open
            }
            cause = self._starvation.cause(name, (outlet._wanted - 1) * outlet._stride + 1, supply)
            if cause and not self._others_may_push():
                raise InputError(f"{name} would wait for ever: {cause}")
            if cause and time.monotonic() > warn_at:
                warn_at = inf
                log.warning("%s waits for another thread to push: %s", name, cause)
        if outlet._arrived < outlet._wanted:
            self._rule_out_a_failure()
            raise InputError(
                f"{name} has {outlet._arrived - outlet._pulled:,} frames left, and its stream has "
                "ended: pull() takes those"
            )

    def _others_may_push(self) -> bool:
        """The library's threads never do. Any that starts beside a run needs this prefix."""
        others = set(threading.enumerate()) - self._bystanders - {threading.current_thread()}
        return any(not thread.name.startswith("idlewave-") for thread in others)

    def _rule_out_a_failure(self) -> None:
        """Blocks also stop when the run fails. If the launcher still does a job, it has not."""
        self._status.ask(self._mailbox, lambda: None)

"""Starting a run, watching over it and ending it."""

import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from dataclasses import asdict, dataclass
from typing import Any

import zmq
from threadpoolctl import threadpool_limits

from .children import Children, describe_exit
from .engine import Engine
from .errors import RunError
from .folder import CONTROL, run_folder
from .network import Network
from .plan import Plan
from .roster import Roster
from .task import Cost

Progress = Callable[[int], None]

_STOP_SECONDS = 1.5


@dataclass(frozen=True)
class Run:
    """How a run went.

    Attributes:
        seconds: from the call to its return.
        processes: the pid behind each role but the launcher's.
        profile: the time that each block took, by its name.
        notes: the `notes` of each block that has any, by its name.
    """

    seconds: float
    processes: Mapping[str, int]
    profile: Mapping[str, Cost]
    notes: Mapping[str, Mapping[str, Any]]


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended a run, after every block was stopped.

    Attributes:
        result: what `run` would have returned, for the part that was done.
    """

    def __init__(self, result: Run) -> None:
        super().__init__()
        self.result = result


class Launcher:
    """Runs its own plan in this process, and each of the others in a child."""

    def __init__(
        self, own: Plan, others: list[Plan], timeout: float, status: Callable[[], Mapping[str, Any]]
    ) -> None:
        self._status = status
        self._own = own
        self._others = others
        self._timeout = timeout
        self._children: Children | None = None

    def run(self, progress: Progress | None, *, live: bool) -> Run:
        began = time.perf_counter()
        with ExitStack() as stack:
            stack.enter_context(threadpool_limits(1, "blas"))
            folder = stack.enter_context(run_folder()) if live or self._others else None
            network = stack.enter_context(closing(Network(folder)))
            control = network.socket(zmq.ROUTER)
            address = network.listen(control, CONTROL)
            roster = Roster(control, [plan.role for plan in self._others], self._timeout)
            news = []
            if folder and self._others:
                self._children = Children(self._others, folder, address)
                stack.callback(self._children.close)
                news.append(self._children.news)
            engine = Engine(self._own, network, control, *news)

            interrupted = False
            try:
                engine.scheduler.start()
                self._supervise(engine, roster, progress)
            except KeyboardInterrupt:
                interrupted = True
            finally:
                failure = self._stop(engine, roster)
        if failure:
            raise failure
        pids = {role: member.pid for role, member in roster.members.items()}
        accounts = [*roster.accounts, engine.scheduler.account]
        costs = {k: Cost(**v) for account in accounts for k, v in account.get("costs", {}).items()}
        notes = {k: v for account in accounts for k, v in account.get("notes", {}).items()}
        run = Run(time.perf_counter() - began, pids, costs, notes)
        if interrupted:
            raise Interrupted(run)
        return run

    def _supervise(self, engine: Engine, roster: Roster, progress: Progress | None) -> None:
        shown = None
        while True:
            roster.listen()
            roster.check_pulse()
            self._check_children(roster)
            if not engine.connected and not roster.missing:
                inboxes = {role: member.inbox for role, member in roster.members.items()}
                inboxes[self._own.role] = engine.transport.address
                roster.tell_all("start", inboxes=inboxes)
                engine.connect(inboxes)
            if engine.connected:
                roster.answer_taps(lambda: self._describe(engine, roster))
            if progress and shown != engine.scheduler.position:
                progress(shown := engine.scheduler.position)
            if engine.finished and roster.done:
                return
            engine.turn()

    def _describe(self, engine: Engine, roster: Roster) -> dict[str, Any]:
        addresses = {role: member.monitor for role, member in roster.members.items()}
        addresses[self._own.role] = engine.monitor.address
        streams = {
            name: {
                "dtype": plan.types[name].dtype.str,
                "shape": plan.types[name].shape,
                "rate": plan.types[name].rate,
                "address": addresses[plan.role],
            }
            for plan in (self._own, *self._others)
            for name in plan.writes
            if addresses[plan.role]
        }
        return {"timing": asdict(self._own.timing), "streams": streams, "status": self._status()}

    def _check_children(self, roster: Roster) -> None:
        if self._children is None:
            return
        self._children.poll()
        for role, status in self._children.statuses.items():
            if status == 0:
                roster.listen(seconds=1)  # It has sent its reason, which may still be on the way.
            pid = self._children.pids[role]
            raise RunError(f"process {role} (pid {pid}) {describe_exit(status)}", role)

    def _stop(self, engine: Engine, roster: Roster) -> RunError | None:
        """Stop every block, here and elsewhere. Returns the first failure to do so."""
        roster.tell_all("stop")
        failure = engine.scheduler.stop()
        if self._children:
            self._children.wait(roster.members, _STOP_SECONDS)
        try:
            roster.listen()
        except RunError as error:
            return failure or error
        return failure

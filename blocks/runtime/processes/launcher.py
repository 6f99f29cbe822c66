"""Starting a run, watching over it and ending it."""

import logging
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing, suppress
from dataclasses import asdict, dataclass
from typing import Any

import zmq
from threadpoolctl import threadpool_limits

from ..errors import RunError
from ..graph.plan import Plan
from ..schedule.task import Cost
from ..signals import noted_signals
from ..transport.folder import CONTROL, run_folder
from ..transport.hosts import Site
from ..transport.network import Network
from .children import Children, describe_exit
from .engine import Engine
from .roster import Roster

log = logging.getLogger("idlewave")

Progress = Callable[[int], None]

_WATCH_SECONDS = 0.1
_STOP_SECONDS = 3.0
_START_UP_SECONDS = 3.0


@dataclass(frozen=True)
class Run:
    """How a run went.

    Attributes:
        seconds: from the call to its return; across hosts, from when the last node joined.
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


@dataclass
class Launcher:
    """Runs its own plan in this process, and supervises the others.

    Attributes:
        own, others: the plans.
        timeout: the seconds of silence after which a process counts as frozen.
        shared_settings: the settings that nodes must share.
        status: gives what live taps are told.
        site: where nodes join. With none, the launcher starts a child for each plan.
    """

    own: Plan
    others: list[Plan]
    timeout: float
    shared_settings: Mapping[str, Any]
    status: Callable[[], Mapping[str, Any]]
    site: Site | None = None

    def run(self, progress: Progress | None, *, live: bool = True) -> Run:
        self._began = time.perf_counter()
        interrupted, reason, failed_role = False, None, None
        with ExitStack() as stack:
            self._open(stack, live)
            try:
                self._engine.scheduler.start()
                self._gather()
                self._supervise(progress)
            except KeyboardInterrupt:
                interrupted, reason = True, f"{self.own.role} was interrupted"
            except Exception as error:
                reason, failed_role = str(error).partition("\n")[0], getattr(error, "process", None)
                raise
            finally:
                failure = self._stop(reason, failed_role)
        if failure:
            raise failure
        results = [*self._roster.results, self._engine.scheduler.results]
        run = Run(
            seconds=time.perf_counter() - self._began,
            processes={role: member.pid for role, member in self._roster.members.items()},
            profile={k: Cost(**v) for each in results for k, v in each.get("costs", {}).items()},
            notes={k: v for each in results for k, v in each.get("notes", {}).items()},
        )
        if interrupted:
            raise Interrupted(run)
        return run

    def _open(self, stack: ExitStack, live: bool) -> None:
        self._interrupts = stack.enter_context(noted_signals(held=False))
        stack.enter_context(threadpool_limits(1, "blas"))
        folder = stack.enter_context(run_folder()) if live or self.others else None
        network = stack.enter_context(closing(Network(folder, self.site)))
        control = network.socket(zmq.ROUTER)
        address = network.listen_locally(control, CONTROL)
        self._roster = Roster(control, [plan.role for plan in self.others], self.shared_settings)
        self._children: Children | None = None
        if self.site:
            network.listen(control, self.site.launcher)
            control.linger = 500  # Time for `stop` to leave before the socket closes.
        elif folder and self.others:
            self._children = stack.enter_context(closing(Children(self.others, folder, address)))
        news = [self._children.news] if self._children else []
        self._engine = Engine(self.own, network, control, *news)

    def _gather(self) -> None:
        """Wait for every role, and then tell each where its peers are."""
        roster, announced = self._roster, None
        while roster.missing:
            if self.site and announced != roster.missing:
                announced = roster.missing
                log.info("Waiting for %s.", ", ".join(announced))
                roster.tell_all("waiting", roles=announced)
            self._engine.turn(_WATCH_SECONDS)
            self._watch()
        if self.site:
            self._began = time.perf_counter()
        roster.started = True
        inboxes = {role: member.inbox for role, member in roster.members.items()}
        inboxes[self.own.role] = self._engine.transport.address
        for plan in self.others:
            roster.tell(
                plan.role,
                "start",
                inboxes={role: inboxes[role] for role in plan.peers},
                timing=asdict(plan.timing),
                sources=plan.sources,
                destinations=plan.destinations,
                types={name: kind.to_dict() for name, kind in plan.types.items()},
                settings=self.shared_settings if self.site else {},
            )
        self._engine.connect(inboxes, self.own.destinations)

    def _supervise(self, progress: Progress | None) -> None:
        engine, shown, due = self._engine, None, 0.0
        while not (engine.finished and self._roster.done):
            if engine.turn(_WATCH_SECONDS) or self._interrupts or time.monotonic() > due:
                due = time.monotonic() + _WATCH_SECONDS
                self._watch()
                self._roster.answer_taps(self._describe)
            if progress and shown != engine.scheduler.position:
                progress(shown := engine.scheduler.position)

    def _watch(self) -> None:
        """Raise if a process has failed, died or frozen."""
        roster, children = self._roster, self._children
        if self._interrupts:  # The first KeyboardInterrupt is lost if it strikes in a __del__.
            raise KeyboardInterrupt
        roster.listen()
        if children:
            children.poll()
            for role, status in children.statuses.items():
                if status == 0:
                    roster.listen(seconds=1)  # Its `failed` message may still be on the way.
                pid = children.pids[role]
                raise RunError(f"process {role} (pid {pid}) {describe_exit(status)}", role)
        else:
            roster.check_connections()
        for role, silence in roster.silences().items():
            if role not in roster.members:
                silence = silence - _START_UP_SECONDS if children else 0
            # A block that holds the GIL keeps its process from answering, but not from working.
            if (
                silence > self.timeout / 2
                and children
                and children.is_working(role, self.timeout / 2)
            ):
                continue
            if silence > self.timeout:
                raise RunError(
                    f"process {role} is frozen or cut off: no sign of life for {self.timeout:g} s",
                    role,
                )

    def _describe(self) -> dict[str, Any]:
        addresses = {role: member.monitor for role, member in self._roster.members.items()}
        addresses[self.own.role] = self._engine.monitor.address
        return {
            "timing": asdict(self.own.timing),
            "streams": {
                name: plan.types[name].to_dict() | {"address": addresses[plan.role]}
                for plan in (self.own, *self.others)
                for name in plan.writes
                if addresses[plan.role]
            },
            "status": self.status(),
            "keys": str(self.site.keys.path) if self.site else None,
        }

    def _stop(self, reason: str | None, failed_role: str | None) -> RunError | None:
        """Stop every block, here and elsewhere. Returns the first failure to do so."""
        self._roster.tell_all("stop", **({"text": reason} if reason else {}))
        failure = self._engine.scheduler.stop()
        if self._children:
            roles = self._roster.members.keys() - {failed_role}
            with suppress(KeyboardInterrupt):
                self._children.wait(roles, _STOP_SECONDS)
            if failed_role is None and (late := sorted(roles - self._children.statuses.keys())):
                log.warning("Killed %s, whose blocks were too slow to stop.", ", ".join(late))
        try:
            self._roster.listen()
        except RunError as error:
            return failure or error
        return failure

"""Starting a run, watching over it and ending it."""

import logging
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import zmq

from ..errors import InputError, RunError
from ..graph.stream_type import Every
from ..schedule.calls import Cost
from ..signals import noted_signals
from ..transport import wire
from ..transport.descriptors import reserve_descriptors
from ..transport.folder import CONTROL, announce, is_posix, run_folder
from ..transport.hosts import loopback
from ..transport.network import Network, Socket
from ..transport.values import decode_values
from .children import Children, describe_exit
from .coordinator import Coordinator, needed_features
from .engine import Engine
from .job import Interrupted, Job, Run
from .mailbox import Mailbox
from .roster import Roster

log = logging.getLogger("idlewave")

_WATCH_SECONDS = 0.1
_STOP_SECONDS = 3.0
_START_UP_SECONDS = 3.0


class Launcher:
    """Runs a job's own plan in this process, and supervises the others.

    Attributes:
        coordinator: for the jobs in the mailbox, which are done while the run is under way.
    """

    coordinator: Coordinator

    def __init__(self, job: Job, mailbox: Mailbox | None = None) -> None:
        self._job = job
        self._mailbox = mailbox
        self._children: Children | None = None

    def run(self, started: Callable[[], None] = lambda: None) -> Run:
        """Run to the end. `started` is called once every process has joined."""
        self._began = time.perf_counter()
        interrupted, reason, failed_role = False, None, None
        with self._job.claim, ExitStack() as stack:
            self._open(stack)
            try:
                self._engine.scheduler.start()
                self._gather()
                started()
                self._supervise()
            except KeyboardInterrupt:
                interrupted, reason = True, f"{self._job.own.role} was interrupted"
            except Exception as error:
                reason = str(error).partition("\n")[0]
                failed_role = getattr(error, "process", None)
                raise
            finally:
                failure = self._stop(reason, failed_role)
        if failure:
            raise failure
        if interrupted:
            raise Interrupted(self._result())
        return self._result()

    def _open(self, stack: ExitStack) -> None:
        job, site = self._job, self._job.site
        reserve_descriptors(len(job.others))
        self._interrupts = stack.enter_context(noted_signals(held=False))
        folder = stack.enter_context(run_folder()) if job.live or job.others else None
        if folder and not site and not is_posix():
            site = loopback(folder, job.timeout)
        network = stack.enter_context(closing(Network(folder if is_posix() else None, site)))
        self._network = network
        control = network.socket(zmq.ROUTER)
        self._roster = Roster(control, needed_features(job), job.shared_settings)
        address = self._listen(control, folder)
        if folder and job.others and not job.site:
            self._children = stack.enter_context(closing(self._start_children(folder, address)))
        news = [source.news for source in (self._children, self._mailbox) if source]
        self._engine = Engine(job.own, network, control, *news)
        self.coordinator = Coordinator(job, self._roster, self._engine, self._watch)

    def _listen(self, control: Socket, folder: Path | None) -> str:
        """Open the control channel to live taps and the other processes, and return its address."""
        network = self._network
        address = network.listen_locally(control, CONTROL)
        if network.site:
            address = network.listen(control, network.site.launcher)
            control.linger = 500  # Time for `stop` to leave before the socket closes.
            if folder and not is_posix():
                announce(folder, replace(network.site, launcher=address))
        return address

    def _start_children(self, folder: Path, address: str) -> Children:
        site = self._network.site
        if sys.platform != "win32" and not site:
            from .forked import ForkedChildren

            return ForkedChildren(self._job.others, folder, address, self._job.timeout)
        from .spawned import SpawnedChildren

        assert site is not None
        return SpawnedChildren(self._job.others, folder, replace(site, launcher=address))

    def _gather(self) -> None:
        """Wait for every role, and then tell each where its peers are."""
        job, roster, announced = self._job, self._roster, None
        while roster.missing:
            if job.site and announced != roster.missing:
                announced = roster.missing
                log.info("Waiting for %s.", ", ".join(announced))
                roster.tell_all("waiting", roles=announced)
            self._engine.turn(_WATCH_SECONDS)
            self._watch()
            self._open_mail()
        if job.site:
            self._began = time.perf_counter()
        roster.started = True
        inboxes = {role: member.inbox for role, member in roster.members.items()}
        inboxes[job.own.role] = self._engine.transport.address
        for plan in (*job.others, job.own):
            start = {
                "inboxes": {role: inboxes[role] for role in plan.peers},
                "timing": asdict(plan.timing),
                "sources": plan.sources,
                "destinations": plan.destinations,
                "types": {name: kind.to_dict() for name, kind in plan.types.items()},
                "settings": job.shared_settings,
            } | self.coordinator.start_fields(plan)
            if plan is job.own:
                self._engine.connect(start)
            else:
                roster.tell(plan.role, "start", **start)

    def _supervise(self) -> None:
        engine, progress, shown, due = self._engine, self._job.progress, None, 0.0
        while not (engine.finished and self._roster.done):
            news = engine.turn(_WATCH_SECONDS) and not self._open_mail()
            if news or self._interrupts or time.monotonic() > due:
                due = time.monotonic() + _WATCH_SECONDS
                self._watch()
                self._answer_taps()
            self.coordinator.abandon_unread_loops()
            if progress and shown != engine.scheduler.position:
                progress(shown := engine.scheduler.position)

    def _open_mail(self) -> bool:
        if self._mailbox and self._mailbox.open():
            self._engine.wake()
            return True
        return False

    def _watch(self) -> None:
        """Raise if a process has failed, died or frozen."""
        roster, children, timeout = self._roster, self._children, self._job.timeout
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
            if silence > timeout / 2 and children and children.is_working(role, timeout / 2):
                continue
            if silence > timeout:
                raise RunError(
                    f"process {role} is frozen or cut off: no sign of life for {timeout:g} s",
                    role,
                )

    def _answer_taps(self) -> None:
        roster = self._roster
        while roster.requests:
            tap, request = roster.requests.pop(0)
            if request["kind"] == "describe":
                roster.send(tap, "description", **self._describe(request))
                continue
            try:
                values = decode_values(request["values"])
                roster.send(tap, "changed", use=self.coordinator.change(values))
            except InputError as error:
                roster.send(tap, "refused", text=str(error))

    def _describe(self, request: wire.Header) -> dict[str, Any]:
        job, site = self._job, self._network.site
        addresses = {role: member.monitor for role, member in self._roster.members.items()}
        addresses[job.own.role] = self._engine.monitor.address
        knows_rates = "pacing" in request.get("features", [])
        return {
            "timing": asdict(job.own.timing),
            "streams": {
                name: plan.types[name].to_dict() | {"address": addresses[plan.role]}
                for plan in job.plans
                for name in plan.writes
                if addresses[plan.role]
                and (knows_rates or not isinstance(plan.types[name].rate, Every))
            },
            "status": job.status(),
            "keys": str(site.keys.path) if site else None,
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

    def _result(self) -> Run:
        results = [*self._roster.results, self._engine.scheduler.results]
        return Run(
            seconds=time.perf_counter() - self._began,
            processes={role: member.pid for role, member in self._roster.members.items()},
            profile={k: Cost(**v) for each in results for k, v in each.get("costs", {}).items()},
            notes={k: v for each in results for k, v in each.get("notes", {}).items()},
            changes=list(self._job.changes),
        )

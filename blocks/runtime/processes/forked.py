"""Children that one server forks, and that so start fast and share their libraries' memory."""

import contextlib
import io
import json
import os
import select
import signal
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from threadpoolctl import threadpool_limits

from ..errors import RunError
from ..graph.plan import Plan
from . import fork_server
from .children import TUNING, Children, describe_exit, start_python
from .packing import pack

assert sys.platform != "win32"

_CLEARING_SECONDS = 1.0


class _Server:
    """The launcher's hold on a fork server, which leads a process group of its own.

    Attributes:
        orders, news: the file descriptors of the pipes to and from it.
        surroundings: what it has inherited, and could not be told later.
    """

    def __init__(self, head_start: fork_server.HeadStart | None = None) -> None:
        """With a head start it is a fork of this process, and otherwise a new interpreter."""
        self.surroundings = _surroundings()
        its_orders, self.orders = os.pipe()
        self.news, its_news = os.pipe()
        self._process = None
        self._status: int | None = None
        try:
            if head_start:
                self.pid = self._fork(its_orders, its_news, head_start)
            else:
                self._process = start_python(
                    "fork_server",
                    [its_news],
                    stdin=its_orders,
                    pass_fds=[its_news],
                    process_group=0,
                )
                self.pid = self._process.pid
        finally:
            os.close(its_orders)
            os.close(its_news)

    def wait(self) -> int:
        """Its exit status."""
        if self._process:
            return self._process.wait()
        if self._status is None:
            self._status = os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
        return self._status

    def close(self, seconds: float = 0) -> None:
        """Give it this long to clear up, and then kill its whole group."""
        os.close(self.orders)
        deadline = time.monotonic() + seconds
        while select.select([self.news], [], [], max(deadline - time.monotonic(), 0))[0]:
            if not os.read(self.news, 1 << 16):
                break
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self.pid, signal.SIGKILL)
        self.wait()
        os.close(self.news)

    def _fork(self, orders: int, news: int, head_start: fork_server.HeadStart) -> int:
        if pid := os.fork():
            with contextlib.suppress(OSError):  # Both set it, since either may run first.
                os.setpgid(pid, pid)
            return pid
        try:
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            os.setpgid(0, 0)
            os.close(self.orders)
            os.close(self.news)
            os.dup2(orders, 0)
            os.close(orders)
            os.dup2(2, 1)
            if isinstance(sys.stdout, io.TextIOWrapper):
                sys.stdout.reconfigure(write_through=True, line_buffering=True)
            os.environ.update(TUNING)
            threadpool_limits(1)
            fork_server.main(news, head_start)
        finally:
            os._exit(1)


_waiting: list[_Server] = []


@contextlib.contextmanager
def head_start(role: str, prepare: Callable[[], None]) -> Iterator[None]:
    """Have a fork server ready for the next run, for a command that has only just begun.

    While the command loads the rest of its code, the process of one role calls `prepare`. What that
    run's children print goes to standard error.
    """
    if threading.active_count() == 1:
        _waiting.append(_Server(fork_server.HeadStart(role, prepare)))
    try:
        yield
    finally:
        while _waiting:
            _waiting.pop().close()


def _surroundings() -> object:
    with contextlib.suppress(OSError):
        return dict(os.environ), Path.cwd()
    return None


def _next_server() -> _Server:
    while _waiting:
        if (server := _waiting.pop()).surroundings == _surroundings():
            return server
        server.close()
    return _Server()


class ForkedChildren(Children):
    """The fork server and its children."""

    def __init__(self, plans: Sequence[Plan], folder: Path, launcher: str, timeout: float) -> None:
        super().__init__()
        self._unread = b""
        self._server = _next_server()  # A new one loads its libraries while the plans are packed.
        self.news = self._server.news
        try:
            files = {plan.role: str(folder / f"plan{number}") for number, plan in enumerate(plans)}
            for plan in plans:
                Path(files[plan.role]).write_bytes(pack(plan))
            path = [str(entry) for entry in sys.path]
            orders = fork_server.Orders(
                str(folder), launcher, timeout, files, path, _shared_modules(plans)
            )
            with (
                contextlib.suppress(BrokenPipeError),  # `poll` tells how the server ended.
                os.fdopen(self._server.orders, "w", closefd=False) as pipe,
            ):
                print(json.dumps(orders), file=pipe)
        except BaseException:
            self._server.close()
            raise

    def pid_behind(self, role: str) -> int:
        return self.pids.get(role, self._server.pid)

    def poll(self, seconds: float = 0) -> None:
        if not select.select([self.news], [], [], seconds)[0]:
            return
        data = os.read(self.news, 1 << 16)
        if not data:
            ending = describe_exit(self._server.wait())
            raise RunError(f"the parent of the run's processes (pid {self._server.pid}) {ending}")
        *lines, self._unread = (self._unread + data).split(b"\n")
        for item in map(json.loads, lines):
            if "pid" in item:
                self.pids[item["role"]] = item["pid"]
            else:
                self.statuses[item["role"]] = item["status"]

    def close(self) -> None:
        self._server.close(_CLEARING_SECONDS)


def _shared_modules(plans: Sequence[Plan]) -> list[str]:
    """The library's own that several roles need. Others might start a thread on import."""
    counts = Counter(
        module for plan in plans for module in {type(w.block).__module__ for w, _ in plan.tasks}
    )
    return [name for name, count in counts.items() if count > 1 and name.startswith("idlewave.")]

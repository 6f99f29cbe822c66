"""The launcher's hold on the processes that it starts."""

import contextlib
import json
import os
import select
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from pathlib import Path

from ..errors import RunError
from ..graph.plan import Plan
from .packing import pack

TUNING = {
    # Many processes share a few cores, so a thread pool in each would only be in the way.
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
}
"""Environment variables for the processes that run blocks."""

_FORK_SERVER = (
    "import json, sys; sys.path[:], arguments = json.loads(sys.argv[1]); "
    f"from {__package__}.fork_server import main; main(*arguments)"
)


class Children:
    """A process for each plan, forked by the fork server.

    They are a process group of their own: Ctrl-C reaches the launcher alone, which stops them in
    good order.

    Attributes:
        news: a file descriptor that is readable when `poll` has something to learn.
        pids: the process of each role that has started.
        statuses: the exit status of each role that has ended; minus the signal if it was killed.
    """

    def __init__(self, plans: Sequence[Plan], folder: Path, launcher: str) -> None:
        self.pids: dict[str, int] = {}
        self.statuses: dict[str, int] = {}
        self._unread = b""
        self._activity: dict[str, tuple[list[str], float]] = {}
        with contextlib.ExitStack() as stack:
            files = {}
            for plan in plans:
                file = stack.enter_context(tempfile.TemporaryFile(dir=folder))
                file.write(pack(plan))
                file.seek(0)
                files[plan.role] = file.fileno()
            self.news, writer = os.pipe()
            stack.callback(os.close, writer)
            arguments = [[str(entry) for entry in sys.path], [str(folder), launcher, writer, files]]
            self._server = subprocess.Popen(
                [sys.executable, "-P", "-u", "-c", _FORK_SERVER, json.dumps(arguments)],
                stdin=subprocess.PIPE,
                pass_fds=[writer, *files.values()],
                env=os.environ | TUNING,
                process_group=0,
            )

    def poll(self, seconds: float = 0) -> None:
        """Learn which processes have started or ended, waiting at most this long for news."""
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

    def is_working(self, role: str, seconds: float) -> bool:
        """Whether a process has used the CPU in the last so many seconds. Only Linux tells."""
        try:
            status = Path(f"/proc/{self.pids[role]}/stat").read_text()
        except (KeyError, OSError):
            return False
        ticks = status.rpartition(")")[2].split()[11:13]
        if self._activity.get(role, (None,))[0] != ticks:
            self._activity[role] = ticks, time.monotonic()
        return time.monotonic() - self._activity[role][1] < seconds

    def wait(self, roles: Iterable[str], seconds: float) -> None:
        """Give these processes this long to end by themselves."""
        deadline = time.monotonic() + seconds
        with contextlib.suppress(RunError):
            while set(roles) - self.statuses.keys() and (left := deadline - time.monotonic()) > 0:
                self.poll(left)

    def close(self) -> None:
        """Kill every process that is left."""
        assert self._server.stdin is not None
        self._server.stdin.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._server.wait(1)
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self._server.pid, signal.SIGKILL)
        self._server.wait()
        os.close(self.news)


def describe_exit(status: int) -> str:
    if status >= 0:
        return f"exited with status {status}"
    return f"was killed by signal {-status} ({signal.strsignal(-status)})"

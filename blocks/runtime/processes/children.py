"""The launcher's hold on the processes that it starts, however they are started."""

import json
import os
import signal
import subprocess
import sys
import time
from abc import ABC, abstractmethod
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from ..errors import RunError

TUNING = {
    # Many processes share a few cores, so a thread pool in each would only be in the way.
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
}
"""Environment variables for the processes that run blocks."""

# Ctrl-C is for the launcher alone, which then stops its children in good order.
_BOOTSTRAP = (
    "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    "import json, sys; sys.path[:], arguments = json.loads(sys.argv[1]); "
    "from {module} import main; main(*arguments)"
)


class Children(ABC):
    """A process for each plan. They end when the launcher does, even if it is killed.

    Attributes:
        news: a file descriptor that is readable when `poll` has something to learn.
        pids: the process of each role that has started.
        statuses: the exit status of each role that has ended; minus the signal if it was killed.
    """

    news: int

    def __init__(self) -> None:
        self.pids: dict[str, int] = {}
        self.statuses: dict[str, int] = {}
        self._activity: dict[int, tuple[float, float]] = {}

    @abstractmethod
    def poll(self, seconds: float = 0) -> None:
        """Learn which processes have started or ended, waiting at most this long for news."""

    @abstractmethod
    def close(self) -> None:
        """Kill every process that is left."""

    def pid_behind(self, role: str) -> int:
        """The process that works for a role just now."""
        return self.pids[role]

    def is_working(self, role: str, seconds: float) -> bool:
        """Whether a role has used the CPU in the last so many seconds."""
        import psutil

        pid = self.pid_behind(role)
        try:
            used = sum(psutil.Process(pid).cpu_times()[:2])
        except psutil.Error:
            return False
        if self._activity.get(pid, (None,))[0] != used:
            self._activity[pid] = used, time.monotonic()
        return time.monotonic() - self._activity[pid][1] < seconds

    def wait(self, roles: Iterable[str], seconds: float) -> None:
        """Give these processes this long to end by themselves."""
        deadline = time.monotonic() + seconds
        with suppress(RunError):
            while set(roles) - self.statuses.keys() and (left := deadline - time.monotonic()) > 0:
                self.poll(left)


def start_python(module: str, arguments: list[Any], **options: Any) -> subprocess.Popen[bytes]:
    """A new interpreter that calls `main(*arguments)` of a module beside this one.

    It does not run the user's script again, which therefore needs no `__main__` guard.
    """
    code = _BOOTSTRAP.format(module=f"{__package__}.{module}")
    message = json.dumps([[str(entry) for entry in sys.path], arguments])
    command = [sys.executable, "-P", "-u", "-c", code, message]
    return subprocess.Popen(command, env=os.environ | TUNING, **options)


def describe_exit(status: int) -> str:
    if status >= 0:
        return f"exited with status {status}"
    return f"was killed by signal {-status} ({signal.strsignal(-status)})"

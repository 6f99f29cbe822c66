"""Children that one server forks, and that so start fast and share their libraries' memory."""

import contextlib
import json
import os
import select
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from ..errors import RunError
from ..graph.plan import Plan
from .children import Children, describe_exit, start_python
from .packing import pack

assert sys.platform != "win32"


class ForkedChildren(Children):
    """The fork server and its children, in a process group of their own."""

    def __init__(self, plans: Sequence[Plan], folder: Path, launcher: str) -> None:
        super().__init__()
        self._unread = b""
        with contextlib.ExitStack() as stack:
            files = {}
            for plan in plans:
                file = stack.enter_context(tempfile.TemporaryFile(dir=folder))
                file.write(pack(plan))
                file.seek(0)
                files[plan.role] = file.fileno()
            self.news, writer = os.pipe()
            stack.callback(os.close, writer)
            self._server = start_python(
                "fork_server",
                [str(folder), launcher, writer, files],
                pass_fds=[writer, *files.values()],
                process_group=0,
            )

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
        assert self._server.stdin is not None
        self._server.stdin.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._server.wait(1)
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self._server.pid, signal.SIGKILL)
        self._server.wait()
        os.close(self.news)

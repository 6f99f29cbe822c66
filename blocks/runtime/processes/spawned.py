"""Children that each start an interpreter of their own, which needs nothing of POSIX.

A child reads its plan from its standard input. That pipe closes when the launcher ends in any way,
and the child then clears up and ends too.
"""

import os
import pickle
import select
import shutil
import socket
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import psutil

from ..graph.plan import Plan
from ..transport.hosts import Site
from ..transport.keys import load_keys
from ..transport.network import Network
from .children import Children, start_python
from .packing import pack
from .worker import serve_as_child

_LENGTH_BYTES = 8


class SpawnedChildren(Children):
    """A process for each plan, and a thread that feeds it and waits for its end."""

    def __init__(self, plans: Sequence[Plan], folder: Path, site: Site) -> None:
        super().__init__()
        packed = {plan.role: pack(plan) for plan in plans}
        self._reader, self._writer = socket.socketpair()
        self.news = self._reader.fileno()
        self._processes: dict[str, subprocess.Popen[bytes]] = {}
        self._threads: list[threading.Thread] = []
        place = [site.launcher, site.host, str(site.keys.path), site.timeout]
        try:
            for role, data in packed.items():
                process = self._processes[role] = start_python(
                    "spawned", [role, str(folder), *place], stdin=subprocess.PIPE
                )
                self.pids[role] = process.pid
                thread = threading.Thread(
                    target=self._attend, name="idlewave-child", args=(process, data), daemon=True
                )
                thread.start()
                self._threads.append(thread)
        except BaseException:
            self.close()
            raise

    def poll(self, seconds: float = 0) -> None:
        if select.select([self._reader], [], [], seconds)[0]:
            self._reader.recv(1 << 12)
        for role, process in self._processes.items():
            if process.returncode is not None:
                self.statuses[role] = process.returncode

    def close(self) -> None:
        for process in self._processes.values():
            if process.returncode is None:
                _kill_descendants(process.pid)
                process.kill()
        for thread in self._threads:
            thread.join()
        self._reader.close()
        self._writer.close()

    def _attend(self, process: subprocess.Popen[bytes], plan: bytes) -> None:
        assert process.stdin is not None
        with suppress(OSError), process.stdin as pipe:
            with suppress(OSError):
                pipe.write(len(plan).to_bytes(_LENGTH_BYTES) + plan)
                pipe.flush()
            process.wait()
        self._writer.send(b"!")


def main(role: str, folder: str, launcher: str, host: str, keys: str, timeout: float) -> None:
    """The life of a child."""
    # On Windows, a read that is pending on descriptor 0 would block the loading of libraries.
    pipe = os.fdopen(os.dup(0), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    plan = pipe.read(int.from_bytes(pipe.read(_LENGTH_BYTES)))
    leaving = threading.Lock()
    threading.Thread(target=_follow_launcher, args=(pipe, folder, leaving), daemon=True).start()
    network = Network(None, Site(launcher, host, load_keys(keys), timeout))
    serve_as_child(role, lambda: pickle.loads(plan), network, launcher, timeout)
    with leaving:
        _leave(0)


def _follow_launcher(pipe: BinaryIO, folder: str, leaving: "threading.Lock") -> None:
    pipe.read()
    with leaving:
        shutil.rmtree(folder, ignore_errors=True)
        _leave(1)


def _leave(status: int) -> None:
    _kill_descendants(os.getpid())
    with suppress(OSError):
        sys.stdout.flush()
    os._exit(status)


def _kill_descendants(pid: int) -> None:
    """Those that a process's blocks have started."""
    with suppress(psutil.Error):
        for descendant in psutil.Process(pid).children(recursive=True):
            with suppress(psutil.Error):
                descendant.kill()

"""The fork server: it loads the libraries once, forks a child for each role, and outlives them.

The launcher starts it afresh, so that no thread is forked. It writes a line to the launcher when a
child starts or ends. When its standard input closes, because the run is over or the launcher is
dead, it kills what is left and removes the run's folder.
"""

import contextlib
import gc
import json
import os
import pickle
import select
import shutil
import signal
import sys
import traceback
from pathlib import Path
from typing import NoReturn

import numpy.random  # noqa: F401  (loaded once here, instead of in every child)

from ..transport.network import Network
from .worker import serve_as_child

assert sys.platform != "win32"


def main(folder: str, launcher: str, news: int, plans: dict[str, int]) -> None:
    """Fork a child for each role. `news` and the values of `plans` are file descriptors."""
    children: dict[int, str] = {}

    def tell(role: str, **fields: int) -> None:
        with contextlib.suppress(BrokenPipeError):
            os.write(news, json.dumps({"role": role, **fields}).encode() + b"\n")

    gc.freeze()  # Keeps the children's garbage collectors off the pages that they share.
    try:
        for role, plan in plans.items():
            pid = os.fork()
            if pid == 0:
                for descriptor in {news, *plans.values()} - {plan}:
                    os.close(descriptor)
                _child(role, plan, Path(folder), launcher)
            children[pid] = role
            tell(role, pid=pid)
        while not select.select([sys.stdin], [], [], 0.02)[0]:
            while children and (ended := os.waitpid(-1, os.WNOHANG))[0]:
                tell(children.pop(ended[0]), status=os.waitstatus_to_exitcode(ended[1]))
    finally:
        for pid in children:
            os.kill(pid, signal.SIGKILL)
        for pid in children:
            os.waitpid(pid, 0)
        shutil.rmtree(folder, ignore_errors=True)
        os.killpg(0, signal.SIGKILL)  # This process, and any that the blocks have started.


def _child(role: str, plan: int, folder: Path, launcher: str) -> NoReturn:
    status = 1
    try:
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        with contextlib.suppress(OSError):
            Path("/proc/self/comm").write_text(role)  # The name that top and ps show.
        with os.fdopen(plan, "rb") as file:
            serve_as_child(role, lambda: pickle.load(file), Network(folder), launcher)
        status = 0
    except BaseException:
        traceback.print_exc()
    finally:
        with contextlib.suppress(OSError):
            sys.stdout.flush()
        os._exit(status)

"""The fork server: it loads the libraries once, forks a child for each role, and outlives them.

It has no threads to fork. It reads the run's `Orders` from its standard input, and writes a line to
the launcher when a child starts or ends. When its standard input closes, because the run is over or
the launcher is dead, it kills what is left and removes the run's folder.
"""

import contextlib
import gc
import importlib
import json
import os
import pickle
import select
import shutil
import signal
import sys
import traceback
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple, NoReturn

import numpy.random  # noqa: F401  (loaded once here, instead of in every child)

from ..graph.plan import Plan
from ..transport.descriptors import raise_descriptor_limit
from ..transport.network import Network
from .worker import serve_as_child

assert sys.platform != "win32"


class Orders(NamedTuple):
    """What the launcher tells the server, as a line of JSON.

    Attributes:
        folder, launcher, timeout: the run's folder, control address and timeout.
        plans: for each role, the file that holds its plan.
        path: the launcher's `sys.path`.
        modules: those to import once for all children.
    """

    folder: str
    launcher: str
    timeout: float
    plans: dict[str, str]
    path: list[str]
    modules: list[str]


class HeadStart(NamedTuple):
    """A role whose process is forked before the orders come, and calls `prepare` meanwhile."""

    role: str
    prepare: Callable[[], None]


def main(news: int, head_start: HeadStart | None = None) -> NoReturn:
    """Serve one run. `news` is the file descriptor that the launcher reads."""
    server = _Server(news)
    try:
        server.serve(head_start)
    except BaseException:
        traceback.print_exc()
    finally:
        server.clear_up()


class _Server:
    def __init__(self, news: int) -> None:
        self._news = news
        self._roles: dict[int, str] = {}
        self._folder: str | None = None

    def serve(self, head_start: HeadStart | None) -> None:
        raise_descriptor_limit()
        if head_start:
            reader, writer = os.pipe()
            early = self._fork(head_start.role, partial(_prepare, head_start, reader), writer)
            os.close(reader)
        with os.fdopen(0, "rb", closefd=False) as orders_pipe:
            if not (line := orders_pipe.readline()).endswith(b"\n"):
                return
        orders = Orders(*json.loads(line))
        self._folder = orders.folder
        if head_start and head_start.role in orders.plans:
            # If it has died, that is told below. It may be too busy to read, but the line is short.
            own = orders._replace(plans={head_start.role: orders.plans[head_start.role]})
            with contextlib.suppress(BrokenPipeError), os.fdopen(writer, "w") as pipe:
                json.dump(own, pipe)
            self._tell(head_start.role, pid=early)
        elif head_start:
            os.close(writer)
            os.kill(early, signal.SIGKILL)
            os.waitpid(early, 0)
            del self._roles[early]
        sys.path[:] = orders.path
        for module in orders.modules:
            importlib.import_module(module)
        for role in [role for role in orders.plans if role not in self._roles.values()]:
            self._tell(role, pid=self._fork(role, lambda: orders))
        self._watch()

    def clear_up(self) -> NoReturn:
        try:
            for pid in self._roles:
                os.kill(pid, signal.SIGKILL)
            for pid in self._roles:
                os.waitpid(pid, 0)
            if self._folder:
                shutil.rmtree(self._folder, ignore_errors=True)
        finally:
            os.killpg(0, signal.SIGKILL)  # This process, and any that the blocks have started.
            os._exit(1)

    def _fork(self, role: str, orders: Callable[[], Orders], *unused: int) -> int:
        gc.freeze()  # Keeps the children's garbage collectors off the pages that they share.
        if (pid := os.fork()) == 0:
            _child(role, orders, (self._news, *unused))
        self._roles[pid] = role
        return pid

    def _watch(self) -> None:
        """Report each child that ends, until standard input closes."""
        signals, writer = os.pipe()
        os.set_blocking(writer, False)
        signal.set_wakeup_fd(writer)
        signal.signal(signal.SIGCHLD, lambda *_: None)
        while True:
            while self._roles and (ended := os.waitpid(-1, os.WNOHANG))[0]:
                self._tell(self._roles.pop(ended[0]), status=os.waitstatus_to_exitcode(ended[1]))
            if 0 in select.select([0, signals], [], [])[0]:
                return
            os.read(signals, 1 << 12)

    def _tell(self, role: str, **fields: int) -> None:
        with contextlib.suppress(BrokenPipeError):
            os.write(self._news, json.dumps({"role": role, **fields}).encode() + b"\n")


def _prepare(head_start: HeadStart, orders_pipe: int) -> Orders:
    with contextlib.suppress(Exception):  # The blocks will meet the same fault, and name it.
        head_start.prepare()
    with os.fdopen(orders_pipe) as pipe:
        if not (text := pipe.read()):
            os._exit(0)  # The server is gone.
    orders = Orders(*json.loads(text))
    sys.path[:] = orders.path
    return orders


def _child(role: str, get_orders: Callable[[], Orders], unused: tuple[int, ...]) -> NoReturn:
    status = 1
    try:
        for descriptor in unused:
            os.close(descriptor)
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        with contextlib.suppress(OSError):
            Path("/proc/self/comm").write_text(role)  # The name that top and ps show.
        orders = get_orders()
        gc.freeze()
        gc.enable()
        load = partial(_load, Path(orders.plans[role]))
        serve_as_child(role, load, Network(Path(orders.folder)), orders.launcher, orders.timeout)
        status = 0
    except BaseException:
        traceback.print_exc()
    finally:
        with contextlib.suppress(OSError):
            sys.stdout.flush()
        os._exit(status)


def _load(path: Path) -> Plan:
    with path.open("rb") as file:
        path.unlink()
        plan: Plan = pickle.load(file)
    return plan

"""A process's ZeroMQ sockets: where they listen, whom they trust, and closing them all."""

import os
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

import zmq

from ..errors import InputError
from ..signals import noted_signals
from .hosts import Site
from .wire import MAX_MESSAGE_BYTES

Socket = zmq.Socket[bytes]

_EVENTS, _POLLIN = int(zmq.EVENTS), int(zmq.POLLIN)  # Enums are slow to compute with.
_MOST_SOCKETS = 10_000
_ENCRYPTION_BYTES = 64
_LONGEST_TCP_MILLISECONDS = 2**31 - 1
# To send with no copy, pyzmq wakes a thread that frees the array. Below this, copying is faster.
_LEAST_SHARED_BYTES = 1 << 20


class Network:
    """Makes a process's sockets.

    Args:
        folder: the run's private folder, which other accounts cannot enter. With none, sockets
            listen inside this process only.
        site: with one, sockets listen on TCP instead, and admit only holders of its keys.
    """

    def __init__(self, folder: Path | None, site: Site | None = None) -> None:
        self.site = site
        self._folder = folder
        self._context = zmq.Context()
        self._context.set(zmq.MAX_SOCKETS, _MOST_SOCKETS)
        with _without_preemption():
            self._context.socket(zmq.PAIR).close()  # The first socket starts ZeroMQ's threads.
        self._numbers = count()
        if site:
            from zmq.auth.thread import ThreadAuthenticator

            self._authenticator = ThreadAuthenticator(self._context)
            self._authenticator.configure_curve_callback(credentials_provider=site.keys)
            self._authenticator.start()
            self._authenticator.thread.name = "idlewave-keys"

    def socket(self, kind: int) -> Socket:
        """A socket with no limit on its queues: credit bounds them, and a send never blocks."""
        socket: Socket = self._context.socket(kind)
        socket.sndhwm = socket.rcvhwm = 0
        socket.linger = 0
        socket.reconnect_ivl = 100 if self.site else 10
        socket.copy_threshold = _LEAST_SHARED_BYTES
        socket.maxmsgsize = MAX_MESSAGE_BYTES + _ENCRYPTION_BYTES
        if self.site:
            # The peer's operating system answers keepalives, even while its process is suspended.
            socket.tcp_keepalive = socket.tcp_keepalive_idle = socket.tcp_keepalive_intvl = 1
            socket.tcp_maxrt = int(min(1000 * self.site.timeout, _LONGEST_TCP_MILLISECONDS))
        return socket

    def listen(self, socket: Socket, address: str | None = None) -> str:
        """Bind a socket where peers can reach it, and return its address."""
        if not self.site:
            return self.listen_locally(socket, f"{os.getpid()}-{next(self._numbers)}")
        socket.curve_server, socket.curve_secretkey = True, self.site.keys.secret
        address = address or f"tcp://{self.site.host}:*"
        try:
            socket.bind(address)
        except zmq.ZMQError as error:
            raise InputError(
                f"cannot listen on {address}: {zmq.strerror(error.errno or 0)}"
            ) from None
        return socket.get_string(zmq.LAST_ENDPOINT)

    def listen_locally(self, socket: Socket, name: str) -> str:
        address = f"ipc://{self._folder / name}" if self._folder else f"inproc://{name}"
        socket.bind(address)
        return address

    def connect(self, socket: Socket, address: str) -> Socket:
        if self.site and address.startswith("tcp://"):
            self.site.keys.present(socket)
        socket.connect(address)
        return socket

    def close(self) -> None:
        with noted_signals(held=True):  # If Ctrl-C cuts this short, Python hangs at exit.
            if self.site:
                self._authenticator.stop()
            self._context.destroy()


class Connection:
    """The state of a socket's one connection. Make it before the socket connects.

    Attributes:
        events: a socket that is readable when `update` has something to learn.
        opened: the handshake has succeeded.
        broken: the connection has closed since, or in its handshake.
    """

    def __init__(self, socket: Socket) -> None:
        self.events = socket.get_monitor_socket(
            zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED
        )
        self.opened = self.broken = False

    def update(self) -> None:
        while pending(self.events):
            event = _next_event(self.events)
            self.opened |= event == zmq.EVENT_HANDSHAKE_SUCCEEDED
            self.broken |= event == zmq.EVENT_DISCONNECTED


class Arrivals:
    """The connections to a socket that listens. Make it before the socket binds."""

    def __init__(self, socket: Socket) -> None:
        self._events = socket.get_monitor_socket(
            zmq.EVENT_ACCEPTED | zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED
        )
        self._counts: Counter[int] = Counter()

    def any_lost(self) -> bool:
        """Whether fewer are open than have proved their keys. Strangers come and go unnoticed."""
        counts = self._counts
        while pending(self._events):
            counts[_next_event(self._events)] += 1
        still_open = counts[zmq.EVENT_ACCEPTED] - counts[zmq.EVENT_DISCONNECTED]
        return still_open < counts[zmq.EVENT_HANDSHAKE_SUCCEEDED]


def _next_event(monitor: Socket) -> int:
    """As in zmq_socket_monitor(3). pyzmq's own helper would import asyncio, which is slow."""
    return int.from_bytes(monitor.recv_multipart()[0][:2], sys.byteorder)


@contextmanager
def _without_preemption() -> Iterator[None]:
    """Threads that start in here take a core that is free, but drive nobody from one on waking.

    Otherwise ZeroMQ's thread interrupts its own process for every single message.
    """
    changed = False
    if sys.platform == "linux":
        with suppress(OSError):
            if os.sched_getscheduler(0) == os.SCHED_OTHER:
                os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
                changed = True
    try:
        yield
    finally:
        if sys.platform == "linux" and changed:
            os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))


def pending(socket: Socket) -> bool:
    """Whether a message can be received without waiting."""
    return bool(int(socket.get(_EVENTS)) & _POLLIN)

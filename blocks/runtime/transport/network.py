"""A process's ZeroMQ sockets: where they listen, whom they trust, and closing them all."""

import os
from collections import Counter
from itertools import count
from pathlib import Path

import zmq
from zmq.utils.monitor import recv_monitor_message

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
        self._numbers = count()
        if site:
            from zmq.auth.thread import ThreadAuthenticator

            self._authenticator = ThreadAuthenticator(self._context)
            self._authenticator.configure_curve_callback(credentials_provider=site.keys)
            self._authenticator.start()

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
            event = recv_monitor_message(self.events)["event"]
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
            counts[recv_monitor_message(self._events)["event"]] += 1
        still_open = counts[zmq.EVENT_ACCEPTED] - counts[zmq.EVENT_DISCONNECTED]
        return still_open < counts[zmq.EVENT_HANDSHAKE_SUCCEEDED]


def pending(socket: Socket) -> bool:
    """Whether a message can be received without waiting."""
    return bool(int(socket.get(_EVENTS)) & _POLLIN)

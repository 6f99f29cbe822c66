"""A process's ZeroMQ sockets: where they listen, and closing them all."""

import os
from itertools import count
from pathlib import Path

import zmq

from .wire import MAX_MESSAGE_BYTES

Socket = zmq.Socket[bytes]


class Network:
    """Makes sockets that listen in a run's private folder, which other accounts cannot enter.

    With no folder, they listen inside this process only.
    """

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self._context = zmq.Context()
        self._numbers = count()

    def socket(self, kind: int) -> Socket:
        """A socket with no limit on its queues: credit bounds them, and a send never blocks."""
        socket: Socket = self._context.socket(kind)
        socket.sndhwm = socket.rcvhwm = 0
        socket.linger = 0
        socket.reconnect_ivl = 10
        socket.maxmsgsize = MAX_MESSAGE_BYTES
        return socket

    def listen(self, socket: Socket, name: str | None = None) -> str:
        """Bind a socket, and return its address."""
        name = name or f"{os.getpid()}-{next(self._numbers)}"
        address = f"ipc://{self._folder / name}" if self._folder else f"inproc://{name}"
        socket.bind(address)
        return address

    def connect(self, kind: int, address: str) -> Socket:
        socket = self.socket(kind)
        socket.connect(address)
        return socket

    def close(self) -> None:
        self._context.destroy()


def pending(socket: Socket) -> bool:
    """Whether a message can be received without waiting."""
    return bool(int(socket.get(zmq.EVENTS)) & zmq.POLLIN.value)

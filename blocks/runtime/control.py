"""A process's end of the control channel."""

import logging
import os
import threading
from typing import Any

import zmq

from . import wire
from .network import Network, pending

HEARTBEAT_SECONDS = 0.2
_GRACE_SECONDS = 2.0


class ControlClient(logging.Handler):
    """Talks to the launcher from a thread of its own, so heartbeats go on while a block works.

    As a logging handler, it sends the process's log records to the launcher.

    Attributes:
        socket: where the launcher's messages come out, for the main thread to poll.
    """

    def __init__(self, network: Network, address: str) -> None:
        super().__init__()
        self._remote = network.connect(zmq.DEALER, address)
        self._events = self._remote.get_monitor_socket(zmq.EVENT_DISCONNECTED)
        self._outgoing, self._incoming = network.socket(zmq.PULL), network.socket(zmq.PUSH)
        self._outgoing.bind("inproc://outgoing")
        self._incoming.bind("inproc://incoming")
        self._outbox = network.connect(zmq.PUSH, "inproc://outgoing")
        self.socket = network.connect(zmq.PULL, "inproc://incoming")
        self._thread = threading.Thread(target=self._relay, daemon=True)
        self._thread.start()

    def send(self, kind: str, **fields: Any) -> None:
        assert self.lock is not None
        with self.lock:
            self._outbox.send(wire.encode(kind, **fields))

    def receive(self) -> wire.Header | None:
        return wire.decode(self.socket.recv()) if pending(self.socket) else None

    def emit(self, record: logging.LogRecord) -> None:
        self.send("log", level=record.levelno, text=record.getMessage())

    def leave(self) -> None:
        """Send what is still queued, and end the thread."""
        self._outbox.send(b"")
        self._thread.join()
        self._remote.disable_monitor()
        self._remote.close(linger=1000)

    def _relay(self) -> None:
        poller = zmq.Poller()
        for socket in (self._remote, self._outgoing, self._events):
            poller.register(socket, zmq.POLLIN)
        while True:
            ready = dict(poller.poll(int(1000 * HEARTBEAT_SECONDS)))
            if self._remote in ready:
                self._incoming.send(self._remote.recv())
            elif self._outgoing in ready:
                if not (message := self._outgoing.recv()):
                    return
                self._remote.send(message)
            elif self._events in ready:
                poller.unregister(self._events)
                self._incoming.send(wire.encode("stop", text="the launcher is gone"))
                # The main thread may be inside a block that never returns.
                timer = threading.Timer(_GRACE_SECONDS, os._exit, [1])
                timer.daemon = True
                timer.start()
            else:
                self._remote.send(wire.encode("heartbeat"))

"""A process's end of the control channel."""

import logging
import threading
import time
from typing import Any

import zmq

from ..errors import ProtocolError
from ..transport import wire
from ..transport.network import Connection, Network, pending

HEARTBEAT_SECONDS = 0.25
SLOWEST_HEARTBEAT_SECONDS = 1.0


class ControlClient:
    """Talks to the launcher from a thread of its own, so heartbeats go on while a block works.

    Attributes:
        socket: where the launcher's messages come out, for the main thread to poll.
        log_handler: sends log records to the launcher.
    """

    def __init__(
        self, network: Network, address: str, heartbeat: float = HEARTBEAT_SECONDS
    ) -> None:
        self._heartbeat = heartbeat
        self._remote = network.socket(zmq.DEALER)
        self._connection = Connection(self._remote)
        network.connect(self._remote, address)
        self._outgoing, self._incoming = network.socket(zmq.PULL), network.socket(zmq.PUSH)
        self._outgoing.bind("inproc://outgoing")
        self._incoming.bind("inproc://incoming")
        self._outbox = network.connect(network.socket(zmq.PUSH), "inproc://outgoing")
        self.socket = network.connect(network.socket(zmq.PULL), "inproc://incoming")
        self.log_handler = _Forwarder(self)
        self._lock = threading.Lock()
        self._thread = threading.Thread(target=self._relay, name="idlewave-control", daemon=True)
        self._thread.start()

    def send(self, kind: str, **fields: Any) -> None:
        with self._lock:
            self._outbox.send(wire.encode(kind, **fields))

    def receive(self) -> wire.Header | None:
        return wire.decode(self.socket.recv()) if pending(self.socket) else None

    def close(self) -> None:
        """Send what is still queued, if anyone is there to take it, and end the thread."""
        with self._lock:
            self._outbox.send(b"")
        self._thread.join()
        self._remote.disable_monitor()
        self._remote.close(
            linger=500 if self._connection.opened and not self._connection.broken else 0
        )

    def _relay(self) -> None:
        poller = zmq.Poller()
        for socket in (self._remote, self._outgoing, self._connection.events):
            poller.register(socket, zmq.POLLIN)
        due, launcher_lost = 0.0, False
        while True:
            if poller.poll(int(1000 * self._heartbeat)):
                self._connection.update()
                while pending(self._remote):
                    self._pass_on(self._remote.recv())
                while pending(self._outgoing):
                    if not (message := self._outgoing.recv()):
                        return
                    if not launcher_lost:
                        self._remote.send(message)
            if self._connection.broken and not launcher_lost:
                launcher_lost = True
                self._incoming.send(
                    wire.encode("stop", text="the launcher died, or the connection to it broke")
                    if self._connection.opened
                    else wire.encode("refused", text="the handshake failed: are the keys the same?")
                )
            if self._connection.opened and not launcher_lost and time.monotonic() > due:
                due = time.monotonic() + self._heartbeat / 2
                self._remote.send(wire.encode("heartbeat"))

    def _pass_on(self, message: bytes) -> None:
        try:
            if wire.decode(message)["kind"] != "heartbeat":
                self._incoming.send(message)
        except ProtocolError as error:
            self._incoming.send(wire.encode("refused", text=str(error)))


class _Forwarder(logging.Handler):
    def __init__(self, control: ControlClient) -> None:
        super().__init__()
        self._control = control

    def emit(self, record: logging.LogRecord) -> None:
        self._control.send("log", level=record.levelno, text=record.getMessage())

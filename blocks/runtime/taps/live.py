"""Watching a running graph from another program."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass
from typing import Any, Self

import zmq

from ..errors import InputError
from ..graph.stream_type import Array, StreamType
from ..graph.timing import Timing
from ..names import matches
from ..transport import wire
from ..transport.folder import find_run
from ..transport.keys import load_keys
from ..transport.network import Connection, Network, Socket
from ..transport.values import encode_values
from .monitor import queue_length, topic


@dataclass(frozen=True)
class Frames:
    """Consecutive frames of a stream.

    Attributes:
        stream: its name.
        index: that of the first frame.
        array: (frames, …).
        missed: how many frames were dropped just before these.
    """

    stream: str
    index: int
    array: Array
    missed: int


class LiveTap:
    """Frames from a graph that is running on this machine. Iterate over it, in a `with` block.

    It never slows the run: what it does not take in time is dropped, and counted.

    Args:
        patterns: the streams to watch, such as `user*.signal`.
        run: the pid of the run's launcher, which is needed only if there are several runs.

    Attributes:
        pid: that of the run's launcher.
        types: the type of every stream in the run.
        timing: the run's.
        status: what the run last said of itself. `refresh` asks again.
        missed: for each stream watched, how many frames were dropped since its first arrived.
        ended: whether the run is over.
    """

    def __init__(self, *patterns: str, run: int | None = None) -> None:
        with ExitStack() as stack:
            self._network = Network(None)
            stack.callback(self.close)
            self.ended = False
            self.status: dict[str, Any] = {}
            self._control = self._network.socket(zmq.DEALER)
            self._connection = Connection(self._control)
            self.pid = _connect(self._control, run)
            self._poller = zmq.Poller()
            for socket in (self._control, self._connection.events):
                self._poller.register(socket, zmq.POLLIN)
            self._subscribe(self._first_description(), patterns)
            stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __iter__(self) -> Iterator[Frames]:
        while (arrived := self.poll(0.1)) or not self.ended:
            yield from arrived

    def poll(self, seconds: float = 0) -> list[Frames]:
        """The next message of each stream that has one, after waiting at most this long."""
        ready = dict(self._poller.poll(0 if self.ended else int(1000 * seconds)))
        self._connection.update()
        self.ended = self._connection.broken
        if self._control in ready:
            self.status = wire.decode(self._control.recv())["status"]
        arrived = (self._receive(socket) for socket in self._sockets if socket in ready)
        return [frames for frames in arrived if frames]

    def refresh(self) -> None:
        """Ask for a new `status`. A later `poll` brings it."""
        self._control.send(wire.encode("describe", features=wire.FEATURES))

    def close(self) -> None:
        self._network.close()

    def _first_description(self) -> wire.Header:
        self.refresh()
        return _answer(self._control, self._connection, "description")

    def _subscribe(self, description: wire.Header, patterns: tuple[str, ...]) -> None:
        streams = description["streams"]
        self.timing = Timing(**description["timing"])
        self.status = description["status"]
        self.types = {name: StreamType.from_dict(entry) for name, entry in streams.items()}
        self.missed = {name: 0 for each in patterns for name in matches("stream", each, streams)}
        self._due: dict[str, int] = {}
        self._sockets = []
        keys = load_keys(description["keys"]) if description.get("keys") else None
        # A socket for each stream, so that a heavy one cannot crowd out the others.
        for name in self.missed:
            socket = self._network.socket(zmq.SUB)
            socket.rcvhwm = queue_length(self.timing)
            socket.maxmsgsize = -1  # A stream that stays in its process has no limit.
            socket.subscribe(topic(name))
            if keys:
                keys.present(socket)
            socket.connect(streams[name]["address"])
            self._poller.register(socket, zmq.POLLIN)
            self._sockets.append(socket)

    def _receive(self, socket: Socket) -> Frames | None:
        try:
            _, part, *payload = socket.recv_multipart(zmq.NOBLOCK)
        except zmq.Again:  # The run ended in mid-message.
            return None
        header = wire.decode(part)
        name, index = header["stream"], header["index" if header["kind"] == "frames" else "count"]
        missed = index - self._due.get(name, index)
        if missed < 0:
            return None  # The latest slow frame, repeated for another tap.
        self.missed[name] += missed
        if header["kind"] == "end":
            return None
        self._due[name] = index + header["count"]
        return Frames(name, index, wire.decode_frames(header, payload, self.types[name]), missed)


def change_run(values: Mapping[str, Any], run: int | None = None) -> int:
    """Make a change in a run on this machine, as `Running.set` does, and return its channel use."""
    with closing(Network(None)) as network:
        control = network.socket(zmq.DEALER)
        connection = Connection(control)
        _connect(control, run)
        control.send(wire.encode("set", values=encode_values(values)))
        return int(_answer(control, connection, "changed")["use"])


def _connect(control: Socket, run: int | None) -> int:
    pid, address, keys = find_run(run)
    if keys:
        keys.present(control)
    control.connect(address)
    return pid


def _answer(control: Socket, connection: Connection, kind: str) -> wire.Header:
    while not control.poll(100):
        connection.update()
        if connection.broken:
            raise InputError("the run ended before it could answer")
    answer = wire.decode(control.recv())
    if answer["kind"] != kind:
        raise InputError(answer.get("text", f"the run answered with {answer['kind']}"))
    return answer

"""Carrying streams between processes, with credit and an acknowledged end.

Each process pulls from one socket, its inbox, and pushes to the inboxes of its peers.
"""

from collections.abc import Mapping

import zmq

from ..errors import ProtocolError, RunError
from ..graph.plan import Plan
from ..graph.stream_type import Array
from ..graph.timing import FOREVER
from ..schedule.buffers import Stream
from . import wire
from .network import Arrivals, Connection, Network, Socket
from .stopwatch import Stopwatch

# If a peer has died, the launcher will say so within this time, and with a better message.
_GRACE_SECONDS = 1.0
# Waking ZeroMQ's thread costs more than copying this much, so such messages go out together.
_MOST_HELD_BYTES = 1 << 15
_MORE, _NOW = int(zmq.SNDMORE), int(zmq.NOBLOCK)  # Enums are slow to compute with.


class _Sender:
    """Sends a stream to one other process."""

    def __init__(self, stream: Stream, socket: Socket) -> None:
        self.credit = 0
        self.acknowledged = False
        self._stream = stream
        self._socket = socket
        self._header = wire.FramesHeader(stream.name, stream.type)
        self._held: list[tuple[bytes, bytes]] = []
        stream.consumers.append(self)
        stream.on_flush.append(self._flush)

    def put(self, index: int, items: Array) -> None:
        if self.credit == FOREVER:
            return
        header = self._header(index, len(items), self._stream.length)
        if items.nbytes <= _MOST_HELD_BYTES:
            self._held.append((header, items.tobytes()))
        else:
            self._flush()
            self._socket.send(header, _MORE)
            self._socket.send(wire.raw(items), 0, copy=items.flags.writeable)

    def _flush(self) -> None:
        for header, payload in self._held:
            self._socket.send(header, _MORE)
            self._socket.send(payload)
        self._held.clear()

    def end(self, count: int) -> None:
        self._socket.send(wire.encode("end", stream=self._stream.name, count=count))

    def handle(self, header: wire.Header) -> None:
        self._stream.wakeup.pending = True
        if header["kind"] == "credit":
            self.credit = max(self.credit, min(header["until"], FOREVER - 1))
        elif header["kind"] == "cancel":
            self.credit = FOREVER
        elif self._stream.ended:
            self.acknowledged = True
        else:
            raise ProtocolError(f"{header['role']} acknowledged {self._stream.name} before its end")


class _Receiver:
    """Receives a stream from another process, and passes on its readers' credit."""

    def __init__(self, stream: Stream, socket: Socket, plan: Plan) -> None:
        self.stream = stream
        self._socket = socket
        self._plan = plan
        self._granted = 0
        self._span = plan.spans[stream.name]
        self._least_grant = plan.timing.least_grant

    def grant(self) -> None:
        self.stream.wakeup.pending = False
        credit = self.stream.credit
        if self.stream.ended or credit - self._granted < self._least_grant:
            return
        self._granted = credit
        if credit == FOREVER:
            self._send("cancel")
        else:
            self._send("credit", until=credit)

    def handle(self, header: wire.Header, payload: list[memoryview]) -> None:
        stream = self.stream
        if stream.ended:
            raise ProtocolError(f"{stream.name} went on after its end")
        if header["kind"] == "end":
            if header["count"] != stream.count and self._granted != FOREVER:
                raise ProtocolError(
                    f"{stream.name} ended at {header['count']} frames, but {stream.count} arrived"
                )
            stream.end()
            self._send("ack")
            return
        if header["index"] != stream.count:
            raise ProtocolError(
                f"frame {header['index']} of {stream.name} came where {stream.count} was due"
            )
        last = (stream.count + header["count"] - 1) * stream.stride
        if last >= self._granted + self._span:
            raise ProtocolError(f"{header['count']} frames of {stream.name} overran their credit")
        if "length" in header:
            if not last < header["length"] <= last + stream.stride:
                raise ProtocolError(f"{stream.name} claims a length that is not in its last frame")
            stream.length = header["length"]
        stream.put(wire.decode_frames(header, payload, stream.type))

    def _send(self, kind: str, **fields: int) -> None:
        self._socket.send(
            wire.encode(kind, stream=self.stream.name, role=self._plan.role, **fields)
        )


class Transport:
    """One process's end of all the streams that cross its boundary."""

    def __init__(self, plan: Plan, streams: Mapping[str, Stream], network: Network) -> None:
        self.inbox = network.socket(zmq.PULL)
        self._arrivals = Arrivals(self.inbox) if network.site else None
        self.address = network.listen(self.inbox)
        self._plan = plan
        self._streams = streams
        self._network = network
        self._receivers: dict[str, _Receiver] = {}
        self._senders: dict[tuple[str, str], _Sender] = {}
        self._connections: dict[str, Connection] = {}
        self._breaks: dict[str, float] = {}
        self._watch = Stopwatch()

    @property
    def finished(self) -> bool:
        """Every stream that comes in has ended, and every end that went out was acknowledged."""
        return all(receiver.stream.ended for receiver in self._receivers.values()) and all(
            sender.acknowledged for sender in self._senders.values()
        )

    def connect(self, inboxes: Mapping[str, str], destinations: Mapping[str, list[str]]) -> None:
        plan, network = self._plan, self._network
        sockets = {}
        for role in {*plan.sources.values()}.union(*destinations.values()):
            sockets[role] = network.socket(zmq.PUSH)
            if network.site:
                self._connections[role] = Connection(sockets[role])
            try:
                network.connect(sockets[role], inboxes[role])
            except (zmq.ZMQError, ValueError):
                text = f"{role} gave {inboxes[role]!r:.80} for its inbox, which is no address"
                raise RunError(text, role) from None
        for name, role in plan.sources.items():
            self._receivers[name] = _Receiver(self._streams[name], sockets[role], plan)
        for name, roles in destinations.items():
            for role in roles:
                self._senders[name, role] = _Sender(self._streams[name], sockets[role])

    def receive(self) -> None:
        """Take in the messages that have arrived."""
        receive = self.inbox.recv
        while True:
            try:
                header = part = receive(_NOW, copy=False)
                payload = []
                while part.more:
                    part = receive(_NOW, copy=False)
                    payload.append(part.buffer)
            except zmq.Again:  # Also if a connection broke in mid-message, which `attend` reports.
                return
            try:
                self._dispatch(wire.decode(header.bytes), payload)
            except ProtocolError as error:
                role = self._plan.role
                raise RunError(f"process {role} got a bad message: {error}", role) from None

    def attend(self) -> None:
        """Grant the credit that is due, and notice a broken connection."""
        for receiver in self._receivers.values():
            if receiver.stream.wakeup.pending:
                receiver.grant()
        if self._network.site and not self.finished:
            self._check_connections(self._network.site.timeout)

    def _check_connections(self, timeout: float) -> None:
        """ZeroMQ would reconnect in silence, but what was on its way is lost."""
        now, own = self._watch.read(), self._plan.role
        for role, line in self._connections.items():
            line.update()
            if line.broken and now > self._breaks.setdefault(role, now) + _GRACE_SECONDS:
                raise RunError(f"the connection from {own} to {role} broke", own)
            if not line.opened and now > timeout:
                raise RunError(
                    f"{own} cannot reach {role}: check its --listen and any firewall", own
                )
        lost = self._arrivals and self._arrivals.any_lost()
        if lost and now > self._breaks.setdefault(own, now) + _GRACE_SECONDS:
            raise RunError(
                f"a connection to {own} broke. ZeroMQ also drops one that brings a message over "
                f"the limit of {wire.MAX_MESSAGE_BYTES >> 20} MiB",
                own,
            )

    def _dispatch(self, header: wire.Header, payload: list[memoryview]) -> None:
        kind, stream = header["kind"], header.get("stream")
        if kind in ("frames", "end") and stream in self._receivers:
            self._receivers[stream].handle(header, payload)
        elif kind in ("credit", "cancel", "ack") and (stream, header["role"]) in self._senders:
            self._senders[header["stream"], header["role"]].handle(header)
        else:
            raise ProtocolError(f"it expects no {kind} message for the stream {stream!r:.80}")

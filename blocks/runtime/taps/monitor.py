"""Offering a process's streams to live taps, which can never hold them back."""

from collections.abc import Mapping

import zmq

from ..graph.plan import Plan
from ..graph.stream_type import PER_USE, Array
from ..graph.timing import FOREVER, Timing
from ..schedule.buffers import Stream
from ..transport import wire
from ..transport.network import Network, Socket, pending


def topic(stream: str) -> bytes:
    """What a tap subscribes to. The zero byte keeps user1 apart from user10."""
    return stream.encode() + b"\0"


def queue_length(timing: Timing) -> int:
    """How many messages may wait for a tap at either end, before further ones are dropped."""
    return 2 * timing.window // timing.batch


class _Publisher:
    """Publishes one stream while anyone subscribes."""

    credit = FOREVER

    def __init__(self, stream: Stream, socket: Socket) -> None:
        self._stream = stream
        self._socket = socket
        self._header = wire.FramesHeader(stream.name, stream.type)
        self._wanted = False
        self._latest: tuple[int, Array] | None = None
        stream.observers.append(self)

    def want(self, wanted: bool) -> None:
        self._wanted = wanted
        if self._latest:  # Send it again, as the next slow frame may be far off.
            self.put(*self._latest)

    def put(self, index: int, items: Array) -> None:
        if self._stream.type.rate is not PER_USE:
            self._latest = index + len(items) - 1, items[-1:].copy()
        if self._wanted:
            parts = topic(self._stream.name), self._header(index, len(items)), wire.raw(items)
            self._socket.send_multipart(parts, copy=items.flags.writeable)

    def end(self, count: int) -> None:
        name = self._stream.name
        if self._wanted:
            self._socket.send_multipart([topic(name), wire.encode("end", stream=name, count=count)])


class Monitor:
    """A publishing socket for all the streams that a process writes."""

    def __init__(self, plan: Plan, streams: Mapping[str, Stream], network: Network) -> None:
        self.socket = network.socket(zmq.XPUB)
        self.socket.sndhwm = queue_length(plan.timing)
        self.socket.set(zmq.XPUB_VERBOSE, 1)
        self.address = network.listen(self.socket)
        self._publishers = {
            topic(name): _Publisher(streams[name], self.socket) for name in plan.writes
        }

    def attend(self) -> None:
        """Note which taps have come and gone. ZeroMQ also reports one that was killed."""
        while pending(self.socket):
            notice = self.socket.recv()
            if publisher := self._publishers.get(notice[1:]):
                publisher.want(notice[0] == 1)

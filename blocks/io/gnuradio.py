"""A bridge to GNU Radio's ZMQ PUSH Sink and ZMQ PULL Source, with their "Pass Tags" off.

A message is raw samples with no header. A frame of several values is as many consecutive samples,
or one item if GNU Radio's "Vec Length" is set to their number.
"""

import time

import numpy as np
import zmq
from numpy.typing import DTypeLike

from ..runtime import Array, Block, Input, InputError, Output

_QUEUED_MESSAGES = 8


class _Wire:
    """One socket, and the patience to wait for its peer."""

    def __init__(self, kind: int, address: str, bind: bool, timeout: float) -> None:
        self._context = zmq.Context()
        self.socket = self._context.socket(kind)
        self.socket.hwm = _QUEUED_MESSAGES
        self.socket.linger = int(1000 * timeout) if kind == zmq.PUSH else 0
        self.socket.immediate = True
        self._address = address
        self._timeout = timeout
        self._waiting_since: float | None = None
        self._bytes = bytearray()
        try:
            (self.socket.bind if bind else self.socket.connect)(address)
        except zmq.ZMQError as error:
            self.close()
            raise InputError(f"cannot use the address {address}: {error}") from None

    def can_send(self, seconds: float = 0) -> bool:
        return self._patiently(bool(self.socket.poll(int(1000 * seconds), zmq.POLLOUT)), "took")

    def has(self, size: int, seconds: float = 0) -> bool:
        while len(self._bytes) < size and self.socket.poll(int(1000 * seconds)):
            self._bytes += self.socket.recv()
            self._waiting_since = None
        return self._patiently(len(self._bytes) >= size, "sent")

    def take(self, size: int) -> bytes:
        taken = bytes(self._bytes[:size])
        del self._bytes[:size]
        return taken

    def close(self) -> None:
        self.socket.close()
        self._context.term()

    def _patiently(self, ready: bool, verb: str) -> bool:
        self._waiting_since = None if ready else self._waiting_since or time.monotonic()
        if self._waiting_since and time.monotonic() - self._waiting_since > self._timeout:
            raise InputError(
                f"GNU Radio {verb} no samples at {self._address} for {self._timeout:g} s. "
                "Is its flowgraph running, with exactly one of the two ends set to bind?"
            )
        return ready


class GnuRadioSink(Block):
    """Send any stream to a ZMQ PULL Source. It waits for GNU Radio, for up to `timeout` seconds.

    The format has no acknowledgement. Use a tcp:// address: over ipc://, ZeroMQ can drop the last
    messages if GNU Radio is slow.
    """

    items = Input.any()

    def __init__(self, address: str, *, bind: bool = True, timeout: float = 30) -> None:
        self._options = address, bind, timeout

    def start(self) -> None:
        self._wire = _Wire(zmq.PUSH, *self._options)

    def ready(self) -> bool:
        return self._wire.can_send()

    def work(self, items: Array) -> None:
        self._wire.socket.send(items.tobytes())

    def stop(self) -> None:
        vars(self).pop("_wire").close()


class GnuRadioSource(Block):
    """Take a frame for each channel use from a ZMQ PUSH Sink. The format has no end: set `uses`."""

    def __init__(
        self,
        address: str,
        dtype: DTypeLike = np.complex64,
        shape: tuple[int, ...] = (),
        *,
        bind: bool = False,
        timeout: float = 30,
    ) -> None:
        self._options = address, bind, timeout
        self.out = Output(dtype, shape)

    def start(self) -> None:
        self._wire = _Wire(zmq.PULL, *self._options)
        self._type = self.context.types["out"]

    def ready(self) -> bool:
        return self._wire.has(self._size)

    def work(self) -> Array:
        samples = np.frombuffer(self._wire.take(self._size), self._type.dtype)
        return samples.reshape(*self.chunk.shape, *self._type.shape)

    def stop(self) -> None:
        vars(self).pop("_wire").close()

    @property
    def _size(self) -> int:
        return (self.chunk.stop - self.chunk.start) * self._type.item_bytes


class GnuRadioLoop(Block):
    """Send any stream through a GNU Radio flowgraph that gives back a sample for each it takes.

    Its ZMQ PULL Source connects to the address `send`, and its ZMQ PUSH Sink binds `receive`.
    """

    items = Input.any()
    out = Output.like_input()

    def __init__(self, send: str, receive: str, *, timeout: float = 30) -> None:
        self._addresses = send, receive
        self._timeout = timeout

    def start(self) -> None:
        send, receive = self._addresses
        self._wires = (
            _Wire(zmq.PUSH, send, bind=True, timeout=self._timeout),
            _Wire(zmq.PULL, receive, bind=False, timeout=self._timeout),
        )

    def ready(self) -> bool:
        return self._wires[0].can_send()

    def work(self, items: Array) -> Array:
        outward, back = self._wires
        outward.socket.send(items.tobytes())
        while not back.has(items.nbytes, seconds=0.1):
            pass
        return np.frombuffer(back.take(items.nbytes), items.dtype).reshape(items.shape)

    def stop(self) -> None:
        for wire in vars(self).pop("_wires"):
            wire.close()

"""The two sockets of the bridge, and the patience to wait for GNU Radio."""

import re
import time

import zmq

from ...runtime import InputError

_QUEUED_MESSAGES = 8
# "Pass Tags" puts a header first: 0x5FF0, version 1, and two 64-bit numbers that are small.
_TAG_HEADER = re.compile(rb"\xf0\x5f\x01.{6}\0\0.{3}\0{5}", re.DOTALL)
CHECKLIST = (
    "Is its flowgraph running, with exactly one of the two ends set to bind, and Pass Tags off?"
)


class Patience:
    """Measures how long something has been awaited without a break."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self._since: float | None = None

    def reset(self) -> None:
        self._since = None

    def has_run_out(self) -> bool:
        """The first call after a `reset` starts the clock."""
        self._since = self._since or time.monotonic()
        return time.monotonic() - self._since > self.seconds


class _End:
    def __init__(self, kind: int, address: str, bind: bool, linger: float) -> None:
        self.address = address
        self._context = zmq.Context()
        self._socket = self._context.socket(kind)
        self._socket.hwm = _QUEUED_MESSAGES
        self._socket.linger = int(min(1000 * linger, 2**31 - 1))
        self._socket.immediate = True
        try:
            (self._socket.bind if bind else self._socket.connect)(address)
        except zmq.ZMQError as error:
            self.close()
            raise InputError(f"cannot use the address {address}: {error}") from None

    def close(self) -> None:
        self._socket.close()
        self._context.term()


class Sender(_End):
    """To a ZMQ PULL Source. Closing waits up to `linger` seconds for the last samples to leave."""

    def __init__(self, address: str, bind: bool, linger: float) -> None:
        super().__init__(zmq.PUSH, address, bind, linger)

    def can_send(self) -> bool:
        return bool(self._socket.poll(0, zmq.POLLOUT))

    def send(self, samples: bytes) -> None:
        self._socket.send(samples)

    def absent(self, seconds: float) -> InputError:
        return InputError(
            f"GNU Radio took no samples at {self.address} for {seconds:g} s. {CHECKLIST}"
        )


class Receiver(_End):
    """From a ZMQ PUSH Sink.

    Attributes:
        buffer: the bytes that have come, and have not been taken.
        total: how many have come in all.
    """

    def __init__(self, address: str, bind: bool) -> None:
        super().__init__(zmq.PULL, address, bind, linger=0)
        self.buffer = bytearray()
        self.total = 0

    def receive(self, seconds: float = 0) -> bool:
        """Take in one message, if one comes within this time."""
        if not self._socket.poll(int(1000 * seconds)):
            return False
        message = self._socket.recv()
        if _TAG_HEADER.match(message):
            raise InputError(
                f"the ZMQ PUSH Sink at {self.address} sends tags, which would be read as samples: "
                'set its "Pass Tags" to No'
            )
        self.buffer += message
        self.total += len(message)
        return True

    def take(self, size: int) -> bytes:
        taken = bytes(self.buffer[:size])
        del self.buffer[:size]
        return taken

    def absent(self, seconds: float) -> InputError:
        return InputError(
            f"GNU Radio sent no samples at {self.address} for {seconds:g} s. {CHECKLIST}"
        )

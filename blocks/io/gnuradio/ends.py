"""A stream to GNU Radio, and one from it."""

import numpy as np
from numpy.typing import DTypeLike

from ...runtime import Array, Block, Input, Output
from .sockets import Patience, Receiver, Sender


class GnuRadioSink(Block):
    """Send any stream to a ZMQ PULL Source. It waits for GNU Radio, for up to `timeout` seconds.

    The format has no acknowledgement. Use a tcp:// address: over ipc://, ZeroMQ can drop the last
    messages if GNU Radio is slow.
    """

    items = Input.any()

    def __init__(self, address: str, *, bind: bool = True, timeout: float = 30) -> None:
        self._place = address, bind
        self._patience = Patience(timeout)

    def start(self) -> None:
        self._sender = Sender(*self._place, linger=self._patience.seconds)
        self._patience.reset()

    def ready(self) -> bool:
        if not (free := self._sender.can_send()) and self._patience.has_run_out():
            raise self._sender.absent(self._patience.seconds)
        return free

    def work(self, items: Array) -> None:
        self._sender.send(items.tobytes())
        self._patience.reset()

    def stop(self) -> None:
        vars(self).pop("_sender").close()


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
        self._place = address, bind
        self._patience = Patience(timeout)
        self.out = Output(dtype, shape)

    def start(self) -> None:
        self._receiver = Receiver(*self._place)
        self._patience.reset()
        self._type = self.context.types["out"]

    def ready(self) -> bool:
        while len(self._receiver.buffer) < self._size:
            if not self._receiver.receive():
                if self._patience.has_run_out():
                    raise self._receiver.absent(self._patience.seconds)
                return False
            self._patience.reset()
        return True

    def work(self) -> Array:
        samples = np.frombuffer(self._receiver.take(self._size), self._type.dtype)
        return samples.reshape(*self.chunk.shape, *self._type.shape)

    def stop(self) -> None:
        vars(self).pop("_receiver").close()

    @property
    def _size(self) -> int:
        return (self.chunk.stop - self.chunk.start) * self._type.item_bytes

"""A GNU Radio flowgraph as a block."""

import logging
from collections import deque
from math import prod

import numpy as np

from ...runtime import Array, Block, Input, InputError, Output, StreamType
from ...runtime.graph.stream_type import whole_number
from .sockets import Patience, Receiver, Sender

log = logging.getLogger("idlewave")

# The format has no end mark, so only a silence can tell that no more samples will come.
_SILENCE_SECONDS = 0.25
_FLUSH_IN_HOLDBACKS = 4
_COMPARED_SAMPLES = 2048


class GnuRadioLoop(Block):
    """Send any stream through a GNU Radio flowgraph that gives back a sample for each it takes.

    Its ZMQ PULL Source connects to the address `send`, and its ZMQ PUSH Sink binds `receive`.
    Samples are sent ahead of those that are due back, and zeros after the last flush the tail.

    Args:
        delay: the samples by which the peer's output lags, or leads if negative, to take out.
        gap: the last samples of each frame that are silence, and need not be waited for. They come
            back as zeros. In a cycle with no time to spare, the peer may hold so many back.
        holdback: the most samples that the peer may keep in its filters, or gain or lose by drift.
        timeout: the seconds to wait for a peer that owes samples.
    """

    items = Input.any()
    out = Output.like_input()

    def __init__(
        self,
        send: str,
        receive: str,
        delay: int = 0,
        *,
        gap: int = 0,
        holdback: int = 16384,
        timeout: float = 30,
    ) -> None:
        if not isinstance(delay, int | np.integer):
            raise InputError(f"delay is {delay!r}, but must be a whole number of samples")
        self._addresses = send, receive
        self._lag, self._lead = max(int(delay), 0), max(-int(delay), 0)
        self._holdback = whole_number("holdback", holdback, least=1)
        self._gap = whole_number("gap", gap, least=0)
        self._patience = Patience(timeout)

    def start(self) -> None:
        self._sender = Sender(self._addresses[0], bind=True, linger=0)
        self._receiver = Receiver(self._addresses[1], bind=False)
        self._type = self.context.types["items"]
        self._width = self._type.dtype.itemsize
        # A peer that leads drops its first samples, so those are zeros and not the stream's.
        self._unsent = deque([bytes(self._lead * self._width)] if self._lead else [])
        self._sent = -self._lead
        self._taken = 0
        self._to_skip = self._lag * self._width
        self._input_ended = self._flushed = self._warned = False
        self._first_samples: list[Array] | None = []
        self._patience.reset()

    def ready(self) -> bool:
        frames = prod(self.chunk.axes(self._type.rate))
        needed = self._to_skip + frames * self._type.item_bytes - self._gap * self._width
        if self._exchange() or len(self._receiver.buffer) >= needed:
            self._patience.reset()
        elif self._input_ended and not self._flushed and not self._unsent:
            if not self._receiver.receive(min(_SILENCE_SECONDS, self._patience.seconds)):
                self._flush()
        elif self._patience.has_run_out():
            self._give_up()
        return len(self._receiver.buffer) >= needed

    def work(self, items: Array) -> Array:
        self._receiver.take(self._to_skip)
        self._to_skip = self._gap * self._width
        self._taken += items.size
        returned, due = np.zeros(items.size, items.dtype), items.size - self._gap
        returned[:due] = np.frombuffer(self._receiver.take(due * self._width), items.dtype)
        frames = returned.reshape(-1, prod(self._type.shape))
        frames[:, frames.shape[1] - self._gap :] = 0
        self._check_alignment(items.ravel(), returned)
        return returned.reshape(items.shape)

    def stop(self) -> None:
        try:
            if self._taken and not self._patience.has_run_out():
                self._check_count()
                self._check_alignment(np.empty(0), np.empty(0), last=True)
        finally:
            for end in ("_sender", "_receiver"):
                vars(self).pop(end).close()

    def _runtime_lookahead(self, given: StreamType) -> tuple[int, int]:
        samples = prod(given.shape)
        least = max(self._lag - self._gap, 0)
        return -(-least // samples), -(-(self._lag + self._holdback) // samples)

    def _runtime_template(self, given: StreamType) -> StreamType:
        if self._gap >= prod(given.shape):
            raise ValueError(f"gap is {self._gap:,}, but a frame has {prod(given.shape):,} samples")
        return given

    def _runtime_preview(self, items: Array | None) -> None:
        if items is None:
            self._input_ended = True
        elif "_sender" in vars(self):
            self._unsent.append(items.tobytes())

    @property
    def _returned(self) -> int:
        return self._receiver.total // self._width

    def _exchange(self, seconds: float = 0) -> bool:
        """Send and receive what can be. Returns whether anything could."""
        before = self._sent, self._receiver.total
        while self._unsent and self._sender.can_send():
            self._sent += len(self._unsent[0]) // self._width
            self._sender.send(self._unsent.popleft())
        while self._receiver.receive(seconds):
            if self._returned > self._sent + self._lag + self._holdback:
                raise self._wrong_count("It must not change the sample rate")
        return before != (self._sent, self._receiver.total)

    def _flush(self) -> None:
        zeros = self._lag + _FLUSH_IN_HOLDBACKS * self._holdback
        self._unsent.append(bytes(zeros * self._width))
        self._flushed = True

    def _check_count(self) -> None:
        """A short run cannot tell another rate from a filter's delay, but the flush is long."""
        self._exchange(_SILENCE_SECONDS)
        if self._returned > self._sent + self._lag and not self._flushed:
            self._flush()
            self._exchange(_SILENCE_SECONDS)
        while self._flushed and self._returned < self._sent - self._holdback:
            if self._exchange(_SILENCE_SECONDS):
                self._patience.reset()
            elif self._patience.has_run_out():
                self._give_up()

    def _give_up(self) -> None:
        seconds, held = self._patience.seconds, self._sent - self._returned
        if self._unsent and self._sent <= 0:
            raise self._sender.absent(seconds)
        if held > self._holdback or self._unsent:
            if not self._returned:
                raise self._receiver.absent(seconds)
            raise self._wrong_count(
                f"It has sent none for {seconds:g} s. It must not change the sample rate; if its "
                f"filters keep over {self._holdback:,}, raise holdback"
            )
        if self.context.in_loop:
            raise self._wrong_count(
                "The cycle that it is in cannot go on without the rest: lengthen its Delay or, on "
                "a waveform's samples, give the loop a gap of one symbol at each antenna"
            )
        if not self._warned:  # The peer is waiting for more input, as this block is.
            self._warned = True
            log.warning(
                "%s waits for %d samples, which GNU Radio keeps until it gets more or they end.",
                self.context.name,
                held,
            )

    def _wrong_count(self, advice: str) -> InputError:
        return InputError(
            f"GNU Radio has returned {self._returned:,} samples for the {self._sent:,} that were "
            f"sent to {self._sender.address}. {advice}"
        )

    def _check_alignment(self, sent: Array, returned: Array, *, last: bool = False) -> None:
        """Warn if the first samples come back shifted, which would ruin a link in silence."""
        if self._first_samples is None:
            return
        self._first_samples.append(np.stack([sent, returned])[:, :_COMPARED_SAMPLES])
        both = np.concatenate(self._first_samples, axis=1).astype(complex)
        if both.shape[1] >= _COMPARED_SAMPLES or last:
            self._first_samples = None
            if shift := _shift(both[0], both[1]):
                log.warning(
                    "The samples of %s come back shifted. To take that out, give it delay=%d.",
                    self.context.name,
                    self._lag - self._lead + shift,
                )


def _shift(sent: Array, returned: Array) -> int:
    """The lag at which the two are clearly more alike than as they stand, or 0."""
    sent, returned = sent - sent.mean(), returned - returned.mean()
    likeness = abs(np.correlate(returned, sent, "full"))
    chance = 5 * np.linalg.norm(sent) * np.linalg.norm(returned) / len(sent) ** 0.5
    best, unshifted = int(likeness.argmax()), len(sent) - 1
    return best - unshifted if likeness[best] > max(chance, 2 * likeness[unshifted]) else 0

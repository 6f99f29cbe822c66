"""The blocks by which a caller's frames enter and leave a running graph."""

import threading
from collections import deque
from math import prod
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ..errors import InputError
from ..graph.block import Block
from ..graph.ports import Input, Output
from ..graph.stream_type import PER_USE, AnyRate, Array, Shape, whole_number
from ..graph.timing import FOREVER


class Host(Protocol):
    """The run that inlets and outlets are in. Their state is guarded by its `changed`."""

    changed: threading.Condition

    def wait_for_room(self, inlet: "Inlet") -> None: ...
    def wait_for_frames(self, outlet: "Outlet", timeout: float | None) -> None: ...
    def release(self, *, wake: bool = False) -> None: ...


class _Door(Block):
    """A queue of frames between the caller's threads and the launcher's."""

    stays_with_launcher = True
    _runtime_horizon: int = 0
    _host: Host | None = None

    def stop(self) -> None:
        assert self._host is not None
        with self._host.changed:
            self._stopped = True
            self._host.changed.notify_all()

    def _reset(self, port: str) -> None:
        self._type = self.context.types[port]
        self._stride = self.context.timing.stride(self._type.rate)
        self._queue: deque[Array] = deque()
        self._stopped = False

    def _take(self, count: int) -> Array:
        pieces = [np.empty((0, *self._type.shape), self._type.dtype)]
        while count:
            piece = self._queue.popleft()
            if len(piece) > count:
                self._queue.appendleft(piece[count:])
            pieces.append(piece[:count])
            count -= len(pieces[-1])
        return pieces[1] if len(pieces) == 2 else np.concatenate(pieces)


class Inlet(_Door):
    """Send the frames that the caller pushes while the graph is up. See `Flowgraph.start`."""

    def __init__(self, dtype: DTypeLike, shape: Shape = (), *, rate: AnyRate = PER_USE) -> None:
        self.out = Output(dtype, shape, rate)

    def push(self, frames: ArrayLike) -> None:
        """Send a copy of some frames, (frames, …). It waits while the graph is far behind."""
        if self._host is None:
            raise InputError("the inlet's graph is not running: push inside `with graph.start():`")
        items = self._checked(np.asarray(frames))
        with self._host.changed:
            self._host.wait_for_room(self)
            self._queue.append(items)
            self._runtime_horizon += len(items) * self._stride
            self._host.release(wake=True)

    def close(self) -> None:
        """End the stream after the frames so far, which lets a last, short chunk through."""
        if self._host:
            with self._host.changed:
                self.finish(self._runtime_horizon)
                self._host.release(wake=True)

    def start(self) -> None:
        self._reset("out")
        self._runtime_horizon = self._sent = 0

    def work(self) -> Array:
        assert self._host is not None
        axes = self.chunk.axes(self._type.rate)
        with self._host.changed:
            items = self._take(prod(axes))
            if (
                self._runtime_horizon - self._sent > self.context.timing.window
            ):  # A push may be waiting.
                self._host.changed.notify_all()
            self._sent += len(items) * self._stride
        return items.reshape(*axes, *self._type.shape)

    @property
    def _open(self) -> bool:
        return self._limit == FOREVER and not self._stopped

    def _checked(self, frames: Array) -> Array:
        kind, name = self._type, self.context.name
        if frames.ndim == 0 or frames.shape[1:] != kind.shape:
            wanted = ", ".join(["frames", *map(str, kind.shape)])
            raise InputError(f"{name} takes an array of shape ({wanted}), not {frames.shape}")
        whole = frames.dtype.kind in "iu" and kind.dtype.kind in "biu"
        if whole or not frames.size or np.can_cast(frames.dtype, kind.dtype, "same_kind"):
            items = frames.astype(kind.dtype)
            if not whole or np.array_equal(items, frames):
                return items
        raise InputError(f"{name} carries {kind.dtype}, which cannot hold these {frames.dtype}")


class Outlet(_Door):
    """Keep any stream's frames until the caller pulls them. See `Flowgraph.start`."""

    items = Input.any()
    _arrived = _pulled = _wanted = 0  # Counts of frames.

    def pull(self, count: int | None = None, *, timeout: float | None = None) -> Array:
        """The next `count` frames, (count, …), once they are there. With None, all that are.

        Raises:
            InputError: they will never come, as the stream has ended or more must be pushed first.
            TimeoutError: they did not come in `timeout` seconds. With a timeout, it also waits for
                pushes that other threads have yet to make.
            RunError: the run has failed.
        """
        if self._host is None:
            raise InputError("the outlet's graph is not running: pull inside `with graph.start():`")
        with self._host.changed:
            self._wanted = self._pulled + whole_number("count", count or 0, least=0)
            self._host.wait_for_frames(self, timeout)
            frames = self._take(self._arrived - self._pulled if count is None else count)
            self._pulled += len(frames)
            self._host.release()
        return frames

    def start(self) -> None:
        self._reset("items")
        self._runtime_horizon = self.context.timing.window
        self._arrived = self._pulled = self._wanted = 0

    def work(self, items: Array) -> None:
        assert self._host is not None
        with self._host.changed:
            self._queue.append(self._type.items(items).copy())
            self._arrived += len(self._queue[-1])
            if self._arrived >= self._wanted:
                self._host.changed.notify_all()

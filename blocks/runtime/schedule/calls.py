"""Calling a block: timing it, checking what it returns, and naming it in any failure."""

import json
import time
import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from math import inf
from typing import Any

import numpy as np

from ..errors import InputError, RunError
from ..graph.block import Block, Context
from ..graph.stream_type import PER_BLOCK, PER_USE, Array, StreamType
from ..graph.timing import Chunk

_ABSENT = object()
# Reading the CPU clock takes a system call. Over less than these seconds, the wall clock stands in.
_CPU_CLOCK_INTERVAL = 2e-4
_AXES = {PER_USE: "(blocks, uses, …)", PER_BLOCK: "(blocks, …)"}


@dataclass
class Cost:
    """The time that a block spent in `work`.

    Attributes:
        process: where it ran.
        calls: how often it was called.
        seconds: by the clock, with any wait for a core.
        cpu_seconds: on all of its threads together.
    """

    process: str
    calls: int = 0
    seconds: float = 0.0
    cpu_seconds: float = 0.0


class Calls:
    """The runtime's way into one block."""

    def __init__(self, block: Block, context: Context, outputs: list[str], role: str) -> None:
        self.cost = Cost(role)
        self._block = block
        self._context = context
        self._outputs = {port: context.types[port] for port in outputs}
        self._always_ready = getattr(block.ready, "__func__", None) is Block.ready
        self._cpu_read_at = self._cpu = -inf
        self._unchanged: dict[str, Any] = {}

    @property
    def notes(self) -> dict[str, Any]:
        """The block's, in types that can cross the wire."""
        return dict(as_json(dict(self._block.notes)))

    def start(self) -> None:
        self._block._enter(self._context)
        self._call("start", self._block.start)

    def ready(self, chunk: Chunk) -> bool:
        vars(self._block)["chunk"] = chunk  # Spares the search for ports in `Block.__setattr__`.
        return self._always_ready or bool(self._call("ready", self._block.ready))

    def set_parameter(self, name: str, value: Any) -> None:
        before = dict(vars(self._block))
        self._call("set_parameter", self._block.set_parameter, name, value)
        for key, after in vars(self._block).items():
            if after is not before.get(key, _ABSENT):
                self._unchanged.setdefault(key, before.get(key, _ABSENT))

    def work(self, arrays: Mapping[str, Array]) -> Sequence[Array]:
        """The items of each output. Those that are writeable may still be the block's memory."""
        cost, began = self.cost, time.perf_counter()
        if began - self._cpu_read_at > _CPU_CLOCK_INTERVAL:
            self._cpu_read_at, self._cpu = began, time.process_time()
        try:
            result = self._block.work(**arrays)
        except (Exception, SystemExit) as error:
            raise self._raised("work", error) from error
        used = seconds = time.perf_counter() - began
        if seconds > _CPU_CLOCK_INTERVAL:
            used = max(time.process_time() - self._cpu - (began - self._cpu_read_at), 0)
        cost.cpu_seconds += used
        cost.seconds += seconds
        cost.calls += 1
        if len(self._outputs) == 1:
            ((port, kind),) = self._outputs.items()
            return (self._checked(port, kind, result),)
        if not self._outputs:
            return ()
        if not isinstance(result, tuple | list) or len(result) != len(self._outputs):
            raise self._failure(f"must return a tuple of its outputs: {', '.join(self._outputs)}")
        return list(map(self._checked, self._outputs, self._outputs.values(), result))

    def stop(self) -> None:
        """Also undoes the changes of this run, so that the next begins as this one did."""
        try:
            self._call("stop", self._block.stop)
        finally:
            for key, value in self._unchanged.items():
                vars(self._block)[key] = value
                if value is _ABSENT:
                    del vars(self._block)[key]

    def _checked(self, port: str, kind: StreamType, array: Any) -> Array:
        shape = self._block.chunk.axes(kind.rate) + kind.shape
        if type(array) is not np.ndarray:
            if not isinstance(array, np.ndarray):
                found = "None" if array is None else f"a {type(array).__name__}"
                raise self._failure(f"returned {found} for {port}, not an array of shape {shape}")
            array = np.asarray(array)
        if array.shape != shape:
            axes = _AXES.get(kind.rate, "(items, …)")  # type: ignore[arg-type]
            fewer = kind.rate is PER_USE and 0 < array.size < np.prod(shape)
            raise self._failure(
                f"returned the shape {array.shape} for {port} [{kind}], but {axes} is {shape} here"
                + (". For one item in k uses, give the port rate=Every(k)" if fewer else "")
            )
        if array.dtype != kind.dtype or not array.flags.c_contiguous:
            array = self._converted(port, kind, array)
        return kind.items(array)

    def _converted(self, port: str, kind: StreamType, array: Array) -> Array:
        casts, may_overflow = _casting(array.dtype, kind.dtype)
        if not casts:
            raise self._failure(f"returned {array.dtype} for {port}, which carries {kind.dtype}")
        items = np.array(array, kind.dtype, order="C")
        if may_overflow and np.count_nonzero(items != array):
            raise self._failure(f"returned numbers for {port} that {kind.dtype} cannot hold")
        items.setflags(write=False)
        return items

    def _call(self, stage: str, method: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return method(*arguments)
        except (Exception, SystemExit) as error:
            raise self._raised(stage, error) from error

    def _raised(self, stage: str, error: BaseException) -> RunError:
        if isinstance(error, InputError):
            return self._failure(f"failed: {error}")
        own_frames = error.__traceback__.tb_next if error.__traceback__ else None
        lines = traceback.format_exception(type(error), error, own_frames)
        return self._failure(f"raised {type(error).__name__} in {stage}: {error}", "".join(lines))

    def _failure(self, cause: str, lines: str = "") -> RunError:
        role = self.cost.process
        return RunError(f"block {self._context.name} in process {role} {cause}", role, lines)


@cache
def _casting(found: np.dtype[Any], wanted: np.dtype[Any]) -> tuple[bool, bool]:
    """Whether one type may stand for another, and whether its numbers may be too large for that."""
    if found.kind in "iu" and wanted.kind in "iu":
        return True, not np.can_cast(found, wanted)
    return np.can_cast(found, wanted, "same_kind"), False


def as_json(value: object) -> Any:
    """A value in JSON's own types: with lists for arrays, and text for whatever else it lacks."""

    def plain(other: object) -> Any:
        return other.tolist() if isinstance(other, np.ndarray | np.generic) else str(other)

    return json.loads(json.dumps(value, default=plain, skipkeys=True))

"""Calling a block: timing it, checking what it returns, and naming it in any failure."""

import json
import time
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError, RunError
from ..graph.block import Block, Context
from ..graph.stream_type import PER_BLOCK, PER_USE, Array, StreamType
from ..graph.timing import Chunk

_ABSENT = object()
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
        self._unchanged: dict[str, Any] = {}

    @property
    def notes(self) -> dict[str, Any]:
        """The block's, in types that can cross the wire."""
        return dict(as_json(dict(self._block.notes)))

    def start(self) -> None:
        self._block._enter(self._context)
        self._call("start", self._block.start)

    def ready(self, chunk: Chunk) -> bool:
        self._block.chunk = chunk
        return bool(self._call("ready", self._block.ready))

    def set_parameter(self, name: str, value: Any) -> None:
        before = dict(vars(self._block))
        self._call("set_parameter", self._block.set_parameter, name, value)
        for key, after in vars(self._block).items():
            if after is not before.get(key, _ABSENT):
                self._unchanged.setdefault(key, before.get(key, _ABSENT))

    def work(self, arrays: Mapping[str, Array]) -> list[Array]:
        """The items of each output, in memory that no block can change any more."""
        clock, cpu = time.perf_counter(), time.process_time()
        result = self._call("work", self._block.work, **arrays)
        self.cost.calls += 1
        self.cost.seconds += time.perf_counter() - clock
        self.cost.cpu_seconds += time.process_time() - cpu
        if not self._outputs:
            return []
        results = (result,) if len(self._outputs) == 1 else result
        if not isinstance(results, tuple | list) or len(results) != len(self._outputs):
            raise self._failure(f"must return a tuple of its outputs: {', '.join(self._outputs)}")
        return list(map(self._checked, self._outputs, self._outputs.values(), results))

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
        if not isinstance(array, np.ndarray):
            found = "None" if array is None else f"a {type(array).__name__}"
            raise self._failure(f"returned {found} for {port}, not an array of shape {shape}")
        if array.shape != shape:
            axes = _AXES.get(kind.rate, "(items, …)")  # type: ignore[arg-type]
            fewer = kind.rate is PER_USE and 0 < array.size < np.prod(shape)
            raise self._failure(
                f"returned the shape {array.shape} for {port} [{kind}], but {axes} is {shape} here"
                + (". For one item in k uses, give the port rate=Every(k)" if fewer else "")
            )
        if array.dtype != kind.dtype:
            self._check_cast(port, kind, array)
        # A block may fill the same buffer again at its next call.
        array = np.array(array, kind.dtype, order="C", copy=array.flags.writeable or None)
        array.flags.writeable = False
        return kind.items(array)

    def _check_cast(self, port: str, kind: StreamType, array: Array) -> None:
        whole_numbers = array.dtype.kind in "iu" and kind.dtype.kind in "iu"
        if not (whole_numbers or np.can_cast(array.dtype, kind.dtype, "same_kind")):
            raise self._failure(f"returned {array.dtype} for {port}, which carries {kind.dtype}")
        if whole_numbers and not np.can_cast(array.dtype, kind.dtype):
            limits = np.iinfo(kind.dtype)
            if array.min() < limits.min or array.max() > limits.max:
                raise self._failure(f"returned numbers for {port} that {kind.dtype} cannot hold")

    def _call(self, stage: str, method: Callable[..., Any], /, *args: Any, **arrays: Array) -> Any:
        try:
            return method(*args, **arrays)
        except InputError as error:
            raise self._failure(f"failed: {error}") from error
        except (Exception, SystemExit) as error:
            own_frames = error.__traceback__.tb_next if error.__traceback__ else None
            lines = traceback.format_exception(type(error), error, own_frames)
            cause = f"raised {type(error).__name__} in {stage}: {error}"
            raise self._failure(cause, "".join(lines)) from error

    def _failure(self, cause: str, lines: str = "") -> RunError:
        role = self.cost.process
        return RunError(f"block {self._context.name} in process {role} {cause}", role, lines)


def as_json(value: object) -> Any:
    """A value in JSON's own types: with lists for arrays, and text for whatever else it lacks."""

    def plain(other: object) -> Any:
        return other.tolist() if isinstance(other, np.ndarray | np.generic) else str(other)

    return json.loads(json.dumps(value, default=plain, skipkeys=True))

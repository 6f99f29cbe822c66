"""Running one block: when it may work, on what, and whether its results are what it declared."""

import json
import time
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError, RunError
from ..graph.block import Context
from ..graph.ports import Input
from ..graph.stream_type import PER_USE, Array
from ..graph.timing import FOREVER, Chunk
from ..graph.wiring import WiredBlock
from .buffers import Reader, Stream, Wakeup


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


class Task:
    """A block at work in a run.

    Attributes:
        position: the channel uses that it has dealt with.
        running: it has started, and has not stopped.
        waiting: only the block's own `ready` holds it back.
        wakeup: pending when its inputs or its credit have changed since its last `step`.
    """

    def __init__(
        self, wired: WiredBlock, context: Context, streams: Mapping[str, Stream], role: str
    ) -> None:
        self.name = wired.name
        self.position = 0
        self.running = self.waiting = False
        self.cost = Cost(wired.process or role)
        self.wakeup = Wakeup()
        self._block = wired.block
        self._context = context
        self._inputs = {
            port: [Reader(streams[name], context.timing.window, self.wakeup) for name in names]
            for port, names in wired.inputs.items()
        }
        self._readers = [reader for readers in self._inputs.values() for reader in readers]
        self._gathers = {
            name
            for name, port in wired.block.ports.items()
            if isinstance(port, Input) and port.gather
        }
        self._outputs = {port: streams[name] for port, name in wired.outputs.items()}
        for stream in self._outputs.values():
            stream.wakeup = self.wakeup
        # The library's own blocks never write to an input. Any other gets a copy to do as it likes.
        self._is_built_in = str(getattr(wired.block.work, "__module__", "")).startswith("idlewave.")
        self._per_use = any(kind.rate is PER_USE for kind in context.types.values())

    @property
    def notes(self) -> dict[str, Any]:
        """The block's, in types that can cross the wire."""
        text = json.dumps(dict(self._block.notes), default=_plain, skipkeys=True)
        return dict(json.loads(text))

    def start(self) -> None:
        self._block._enter(self._context)
        self._call("start", self._block.start)
        self.running = True

    def stop(self) -> None:
        if self.running:
            self.running = False
            self._call("stop", self._block.stop)

    def step(self) -> bool:
        """Work on one chunk or finish, if either is possible now. Returns whether it was."""
        self.waiting = self.wakeup.pending = False
        timing = self._context.timing
        limit = min(
            timing.uses or FOREVER,
            self._block._limit,
            *[reader.stream.position for reader in self._readers if reader.stream.ended],
        )
        credit = min([stream.credit for stream in self._outputs.values()], default=FOREVER)
        abandoned = credit == FOREVER and any(s.consumers for s in self._outputs.values())
        if self.position >= limit or abandoned:
            self._finish()
            return True
        if self.position >= credit:
            return False
        chunk = timing.chunk(self.position, limit)
        if any(reader.stream.position < chunk.stop for reader in self._readers):
            return False

        self._block.chunk = chunk
        self.wakeup.pending = True
        if not self._call("ready", self._block.ready):
            self.waiting = True
            return False
        self._emit(self._work(chunk), chunk)
        whole_blocks = (chunk.first_block + chunk.blocks) * timing.coherence
        self.position = chunk.stop if self._per_use else whole_blocks
        for reader in self._readers:
            reader.advance(self.position)
        return True

    def _finish(self) -> None:
        self.stop()
        for reader in self._readers:
            reader.close()
        for stream in self._outputs.values():
            stream.end()

    def _work(self, chunk: Chunk) -> Any:
        arrays = {}
        for port, readers in self._inputs.items():
            if port in self._gathers:
                axis = 2 if readers[0].stream.type.rate is PER_USE else 1
                arrays[port] = np.stack([reader.peek(chunk) for reader in readers], axis)
            else:
                shared = readers[0].peek(chunk)
                arrays[port] = shared if self._is_built_in else shared.copy()
        clock, cpu = time.perf_counter(), time.process_time()
        result = self._call("work", self._block.work, **arrays)
        self.cost.calls += 1
        self.cost.seconds += time.perf_counter() - clock
        self.cost.cpu_seconds += time.process_time() - cpu
        return result

    def _emit(self, result: Any, chunk: Chunk) -> None:
        if not self._outputs:
            return
        results = (result,) if len(self._outputs) == 1 else result
        if not isinstance(results, tuple | list) or len(results) != len(self._outputs):
            raise self._failure(f"must return a tuple of its outputs: {', '.join(self._outputs)}")
        for (port, stream), array in zip(self._outputs.items(), results, strict=True):
            items = self._checked(port, stream, array, chunk)
            if stream.type.rate is PER_USE or chunk.offset == 0:
                wanted = -(-(self._block._limit - chunk.start) // stream.stride)
                if wanted > 0:
                    stream.put(items[:wanted])

    def _checked(self, port: str, stream: Stream, array: Any, chunk: Chunk) -> Array:
        """The items of an output, in memory that no block can change any more."""
        kind = stream.type
        shape = (*chunk.shape[: 2 if kind.rate is PER_USE else 1], *kind.shape)
        if not isinstance(array, np.ndarray):
            found = "None" if array is None else f"a {type(array).__name__}"
            raise self._failure(f"returned {found} for {port}, not an array of shape {shape}")
        if array.shape != shape:
            axes = "(blocks, uses, …)" if kind.rate is PER_USE else "(blocks, …)"
            raise self._failure(
                f"returned the shape {array.shape} for {port} [{kind}], but {axes} is {shape} here"
            )
        whole_numbers = array.dtype.kind in "iu" and kind.dtype.kind in "iu"
        if not (whole_numbers or np.can_cast(array.dtype, kind.dtype, "same_kind")):
            raise self._failure(f"returned {array.dtype} for {port}, which carries {kind.dtype}")
        if whole_numbers and not np.can_cast(array.dtype, kind.dtype):
            limits = np.iinfo(kind.dtype)
            if array.min() < limits.min or array.max() > limits.max:
                raise self._failure(f"returned numbers for {port} that {kind.dtype} cannot hold")
        # A block may fill the same buffer again at its next call.
        array = np.array(array, kind.dtype, order="C", copy=array.flags.writeable or None)
        array.flags.writeable = False
        return kind.items(array)

    def _call(self, stage: str, method: Callable[..., Any], /, **arrays: Array) -> Any:
        try:
            return method(**arrays)
        except InputError as error:
            raise self._failure(f"failed: {error}") from error
        except (Exception, SystemExit) as error:
            own_frames = error.__traceback__.tb_next if error.__traceback__ else None
            lines = traceback.format_exception(type(error), error, own_frames)
            cause = f"raised {type(error).__name__} in {stage}: {error}"
            raise self._failure(cause, "".join(lines)) from error

    def _failure(self, cause: str, lines: str = "") -> RunError:
        role = self.cost.process
        return RunError(f"block {self.name} in process {role} {cause}", role, lines)


def _plain(value: object) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)

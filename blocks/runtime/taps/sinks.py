"""Taps that lose nothing: sinks in the launcher's process, which hold the stream back if slow."""

import inspect
import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..graph.block import Block
from ..graph.ports import Input
from ..graph.stream_type import Array
from .writers import StreamFile


class ArraySink(Block):
    """Collect any stream in `array`, (frames, …), which starts afresh in each run."""

    items = Input.any()
    stays_with_launcher = True

    def __init__(self) -> None:
        self._pieces: list[Array] = []

    def start(self) -> None:
        kind = self.context.types["items"]
        self._pieces = [np.empty((0, *kind.shape), kind.dtype)]

    def work(self, items: Array) -> None:
        self._pieces.append(self.context.types["items"].items(items))

    @property
    def array(self) -> Array:
        """Every frame so far."""
        if not self._pieces:
            raise InputError("nothing is collected: run the graph first")
        if len(self._pieces) > 1:
            self._pieces = [np.concatenate(self._pieces)]
        return self._pieces[0]


class FileSink(Block):
    """Write any stream to a .npy, .npz, .h5, .mat, .csv or SigMF file, under a `name`."""

    items = Input.any()

    def __init__(self, path: str | os.PathLike[str] | StreamFile, name: str = "frames") -> None:
        self._file = path if isinstance(path, StreamFile) else StreamFile(Path(path).absolute())
        self._name = name

    def start(self) -> None:
        self._file.open(self._name, self.context.types["items"])

    def work(self, items: Array) -> None:
        self._file.write(self._name, self.context.types["items"].items(items))

    def stop(self) -> None:
        self._file.close()


class CallbackSink(Block):
    """Call a function with each run of frames, and with `stream` and `index` if it takes them."""

    items = Input.any()
    stays_with_launcher = True

    def __init__(self, function: Callable[..., object], stream: str) -> None:
        self._function = function
        self._stream = stream
        self._wanted: set[str] = set()
        with suppress(ValueError):  # Some built-in functions have no signature.
            self._wanted = set(list(inspect.signature(function).parameters)[1:])

    def start(self) -> None:
        self._index = 0

    def work(self, items: Array) -> None:
        frames = self.context.types["items"].items(items)
        extras = {"stream": self._stream, "index": self._index}
        self._function(frames.copy(), **{key: extras[key] for key in extras.keys() & self._wanted})
        self._index += len(frames)


class Tap:
    """What `Flowgraph.tap` collected in the last run."""

    def __init__(self, sinks: Mapping[str, Block], *, stacked: bool) -> None:
        self._sinks = sinks
        self._stacked = stacked

    @property
    def arrays(self) -> dict[str, Array]:
        """The frames of each stream, by its name."""
        arrays = {name: s.array for name, s in self._sinks.items() if isinstance(s, ArraySink)}
        if not arrays:
            raise InputError("this tap passes its frames on, and keeps none")
        return arrays

    @property
    def array(self) -> Array:
        """The stream's frames, (frames, …). For a pattern, its streams', (frames, streams, …)."""
        arrays = list(self.arrays.values())
        if len({array.shape[1:] for array in arrays}) > 1:
            raise InputError("the streams differ in shape: read them from .arrays")
        frames = min(map(len, arrays))
        return np.stack([a[:frames] for a in arrays], axis=1) if self._stacked else arrays[0]

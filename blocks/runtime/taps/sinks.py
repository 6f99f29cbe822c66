"""Taps that lose nothing: sinks in the launcher's process, which hold the stream back if slow."""

import inspect
import os
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..graph.block import Block
from ..graph.ports import Input
from ..graph.stream_type import Array, StreamType
from .writers import StreamFile
from .writers.iq import Sampling
from .writers.naming import file_name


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


class TapFiles:
    """The files that a graph's taps write, of which some hold several streams."""

    def __init__(self) -> None:
        self._files: dict[Path, tuple[StreamFile, list[str]]] = {}

    def sinks(
        self,
        streams: Mapping[str, StreamType | None],
        path: Path,
        several: bool,
        sampling: Callable[[StreamType], Sampling | None],
    ) -> dict[str, Block]:
        """A sink for each stream. With `several`, a format that holds one makes a file for each."""
        files, sinks = dict(self._files), {}
        split = several and not StreamFile(path).holds_many
        for stream, kind in streams.items():
            target = path.with_stem(f"{path.stem}.{file_name(stream)}") if split else path
            target = StreamFile(target).path
            fresh = StreamFile(target, sampling(kind) if kind else None)
            file, held = files.get(target.resolve()) or (fresh, [])
            if held and (stream in held or not file.holds_many):
                raise InputError(f"cannot write {stream} to {target}, which has {held[0]} already")
            if kind:
                file.check(stream, kind)
            files[target.resolve()] = file, [*held, stream]
            sinks[stream] = FileSink(file, stream)
        self._files = files
        return dict(sinks)


class CallbackSink(Block):
    """Call a function with each run of frames, and with `stream` and `index` if it takes them."""

    items = Input.any()
    stays_with_launcher = True

    def __init__(self, function: Callable[..., object], stream: str) -> None:
        self._function = function
        self._stream = stream
        self._wanted: set[str] = set()
        if not callable(function):
            raise InputError(f"a tap goes to a function or a path, not to {function!r:.40}")
        try:
            signature = inspect.signature(function)
        except ValueError:  # Some built-in functions have none.
            return
        self._wanted = set(list(signature.parameters)[1:]) & {"stream", "index"}
        try:
            signature.bind(None, **dict.fromkeys(self._wanted))
        except TypeError as error:
            raise InputError(
                f"the function for the tap on {stream} takes {signature}, but is called with the "
                f"frames, and with `stream` and `index` if it has such parameters: {error}"
            ) from None

    def start(self) -> None:
        self._index = 0

    def work(self, items: Array) -> None:
        frames = self.context.types["items"].items(items)
        extras = {"stream": self._stream, "index": self._index}
        self._function(frames.copy(), **{key: extras[key] for key in self._wanted})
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

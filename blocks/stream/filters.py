"""Filters along time, which keep their state from chunk to chunk."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..runtime import PER_BLOCK, Array, Block, Every, Input, InputError, Output, StreamType
from ..runtime.graph.stream_type import whole_number

# As in SciPy's resample_poly: so many zero crossings on each side, under this window.
_CROSSINGS, _WINDOW = 10, ("kaiser", 5.0)


class _Polyphase(Block):
    """Put `up` − 1 zeros after each frame, filter by `taps`, and keep one result in `down`.

    Each value of a frame is a signal of its own. Single precision stays single.
    """

    items = Input.any()
    out = Output.like_input()
    up = down = 1
    _runtime_fixed = ("up", "down")

    def __init__(self, taps: ArrayLike) -> None:
        self.taps = _checked(taps)

    def start(self) -> None:
        shape = self._kept, *self.context.types["items"].shape
        self._history = np.zeros(shape, self.context.types["out"].dtype)

    def set_parameter(self, name: str, value: Any) -> None:
        """A longer filter takes the frames that the shorter one has forgotten for zeros."""
        self.taps = _checked(value)
        missing = max(self._kept - len(self._history), 0)
        self._history = np.insert(self._history, [0] * missing, 0, axis=0)

    @property
    def _kept(self) -> int:
        """The past frames that the taps reach, in whole steps of `down`."""
        return -(-(len(self.taps) - 1) // (self.up * self.down)) * self.down

    def work(self, items: Array) -> Array:
        from scipy.signal import upfirdn

        given, made = self.context.types["items"], self.context.types["out"]
        frames, kept = given.items(items), len(self._history)
        signal = np.concatenate([self._history, frames])
        self._history = signal[len(frames) :]
        taps = np.pad(self.taps, (0, max(self.up - len(self.taps), 0)))
        results = upfirdn(taps, signal, self.up, self.down, axis=0)
        new = results[kept * self.up // self.down : len(signal) * self.up // self.down]
        return np.asarray(new.reshape(*self.chunk.axes(made.rate), *made.shape))

    def _runtime_template(self, given: StreamType) -> StreamType:
        least = np.complex64 if self.taps.dtype.kind == "c" else np.float32
        return StreamType(np.result_type(given.dtype, least), given.shape, given.rate)


class FirFilter(_Polyphase):
    """out[t] = Σ_k `taps`[k] · items[t − k] on any stream, with zeros before its start."""


class Resampler(_Polyphase):
    """Make an item (`up`, …) of new samples for each `down` frames.

    Its default `taps` are a low-pass that stops aliases and images, and delays the signal by
    10 · max(up, down) / up frames.
    """

    def __init__(self, up: int, down: int, taps: ArrayLike | None = None) -> None:
        self.up, self.down = whole_number("up", up, least=1), whole_number("down", down, least=1)
        super().__init__(self._low_pass() if taps is None else taps)

    def _low_pass(self) -> Array:
        from scipy.signal import firwin

        most = max(self.up, self.down)
        if most == 1:
            return np.asarray(np.arange(2 * _CROSSINGS + 1) == _CROSSINGS, float)
        return np.asarray(self.up * firwin(2 * _CROSSINGS * most + 1, 1 / most, window=_WINDOW))

    def _runtime_template(self, given: StreamType) -> StreamType:
        if given.rate is PER_BLOCK:
            raise ValueError("it takes a stream per use or at Every(k)")
        stride = given.rate.k if isinstance(given.rate, Every) else 1
        dtype = super()._runtime_template(given).dtype
        return StreamType(dtype, (self.up, *given.shape), Every(stride * self.down))


def _checked(taps: ArrayLike) -> Array:
    array = np.array(taps)
    if array.dtype.kind not in "iufc" or array.ndim != 1 or not array.size:
        raise InputError(f"taps must be a list of numbers, not {array.dtype} {array.shape}")
    if not np.isfinite(array).all():
        raise InputError("taps holds NaN or infinity")
    return array.astype(np.result_type(array, float))

"""Frames from a file."""

import logging
import os
from math import prod
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from ..runtime import PER_USE, Array, Block, Every, InputError, Output, Rate
from .readers.opening import open_variables, pick, reading
from .readers.variable import Variable

log = logging.getLogger("idlewave")


class FileSource(Block):
    """Send the rows of an array in a file, such as .npy, HDF5, .mat or SigMF, then end or `repeat`.

    `variable` names the array if the file has several. `dtype` and `shape` convert the items.
    A file of raw complex64 needs `shape`, which cuts it into items.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        variable: str | None = None,
        *,
        rate: Rate | Every = PER_USE,
        repeat: bool = False,
        dtype: DTypeLike | None = None,
        shape: tuple[int, ...] | None = None,
    ) -> None:
        self.path = Path(path).absolute()
        self.variable = variable
        self.repeat = repeat
        self._stated_shape = shape
        array = self._open()
        if array.raw and np.dtype(dtype or complex).kind != "c":
            raise InputError(f"{path} has no header, so it is read as complex64, not as {dtype}")
        for warning in array.warnings:
            log.warning("%s", warning)
        self._array: Variable | None = None
        self._frames, *held = array.shape or (0,)
        if not self._frames:
            raise InputError(f"{path} holds no frames")
        self._shape = tuple(held) if shape is None else shape
        if np.prod(held) != np.prod(self._shape):
            raise InputError(f"the frames in {path} are {tuple(held)}, and cannot become {shape}")
        self.out = Output(dtype or array.dtype, self._shape, rate)

    def start(self) -> None:
        if not self.repeat:
            self.finish(self._frames * self.context.timing.stride(self.out.rate))

    def work(self) -> Array:
        self._array = array = self._array or self._open()
        indices = self.chunk.indices(self.out.rate)
        pieces, first, missing = [], indices.flat[0] % self._frames, indices.size
        with reading(self.path):
            while missing:
                rows = slice(first, min(first + missing, self._frames))
                pieces.append(array.read((rows, *[slice(None)] * (len(array.shape) - 1))))
                first, missing = 0, missing - (rows.stop - rows.start)
        return np.concatenate(pieces).reshape(*indices.shape, *self._shape)

    def stop(self) -> None:
        self._array = None

    def _open(self) -> Variable:
        array = pick(self.path, open_variables(self.path), self.variable)
        if not array.raw:
            return array
        shape, samples = self._stated_shape, array.shape[0]
        if shape is None or not prod(shape) or samples % prod(shape):
            raise InputError(
                f"{self.path} looks like {samples:,} samples of raw complex64, and shape is "
                f"{shape}: give that of an item, such as () or (4,), which must divide them"
            )
        return array.split(0, (samples // prod(shape), *shape))

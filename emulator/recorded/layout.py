"""The meaning of an array's axes, and reading it as channels a slab at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from math import prod

import numpy as np

from idlewave.blocks import Array
from idlewave.blocks.io.readers.variable import Selection, Variable, join_parts

AXES = ("block", "subcarrier", "user", "rx", "tx", "path", "reim")
_ORDER = ("block", "user", "rx", "tx", "path", "reim")
_SLAB_VALUES = 1 << 20


@dataclass(frozen=True)
class Layout:
    """The meaning of each axis of an array.

    Attributes:
        shape: the array's, with any axis that holds several named ones unfolded.
        axes: a name from `AXES` for each axis, or "" for an unnamed one of length 1. Subcarriers
            count as blocks.
    """

    shape: tuple[int, ...]
    axes: tuple[str, ...]

    def size(self, axis: str) -> int:
        """The length along the axes of that name, or 1 if there is none."""
        return prod(self.shape[i] for i in self._positions(axis))

    def users(self, user_antennas: int) -> int:
        """How many there are. With no user axis, the tx columns are dealt out."""
        return self.size("user") if "user" in self.axes else self.size("tx") // user_antennas

    def unfold(self, variable: Variable) -> Variable:
        """The array in this shape."""
        end = len(self.shape)
        for axis, length in reversed(list(enumerate(variable.shape))):
            start = end - 1
            while prod(self.shape[start:end]) < length or (axis == 0 and start > 0):
                start -= 1
            if end - start > 1:
                variable = variable.split(axis, self.shape[start:end])
            end = start
        return variable

    def slabs(self) -> Iterator[Selection]:
        """Selections of a bounded size that cover the blocks in C order."""
        whole = [slice(0, length) for length in self.shape]
        block_axes = self._positions("block")
        room = max(1, _SLAB_VALUES * self.size("block") // prod(self.shape))
        cuts = []
        for axis in reversed(block_axes):
            length = self.shape[axis]
            cuts.append([slice(i, min(i + room, length)) for i in range(0, length, room)])
            room = max(1, room // length)
        for slices in product(*reversed(cuts)):
            chosen = dict(zip(block_axes, slices, strict=True))
            yield tuple(chosen.get(axis, everything) for axis, everything in enumerate(whole))

    def paths(self, slab: Array) -> Array:
        """A selection's values as (blocks, users, rx, tx, paths)."""
        order = [i for axis in ("", *_ORDER) for i in self._positions(axis)]
        slab = slab.transpose(order).reshape(-1, *(self.size(axis) for axis in _ORDER[1:]))
        return join_parts(slab[..., 0], slab[..., 1]) if "reim" in self.axes else slab[..., 0]

    def arrange(self, slab: Array) -> Array:
        """A selection's values as (blocks, users, rx, tx), in complex128. Paths are summed."""
        paths = self.paths(slab)
        with np.errstate(all="ignore"):  # Whatever is not finite is skipped later.
            summed = paths.sum(axis=-1, dtype=complex) if "path" in self.axes else paths[..., 0]
            return np.asarray(summed.astype(complex))

    def usable(self, slab: Array, shape: tuple[int, int, int]) -> Array:
        """A selection's blocks as (blocks, U, N, M), without those not finite or all zero."""
        return usable_blocks(self.choose(self.arrange(slab), shape))

    def choose(self, slab: Array, shape: tuple[int, int, int]) -> Array:
        """From (blocks, users, rx, tx, …) to (blocks, U, N, M, …)."""
        users, antennas, size = shape
        if "user" not in self.axes:
            columns = slab[:, 0, :, : users * size]
            slab = columns.reshape(*columns.shape[:2], users, size, *slab.shape[4:]).swapaxes(1, 2)
        return slab[:, :users, :antennas, :size]

    def _positions(self, axis: str) -> list[int]:
        names = (axis, "subcarrier") if axis == "block" else (axis,)
        return [i for i, name in enumerate(self.axes) if name in names]


def usable_blocks(slab: Array) -> Array:
    """Those along the first axis that are finite, and not all zero."""
    slab, within = np.ascontiguousarray(slab), tuple(range(1, slab.ndim))
    return np.asarray(slab[np.isfinite(slab).all(axis=within) & slab.any(axis=within)])

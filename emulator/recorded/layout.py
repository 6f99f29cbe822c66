"""The meaning of an array's axes, and reading it as channels a slab at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from math import prod

from idlewave.blocks import Array
from idlewave.blocks.io.readers.variable import Selection, join_parts

AXES = ("block", "user", "rx", "tx", "reim")
_SLAB_VALUES = 1 << 20


@dataclass(frozen=True)
class Layout:
    """The meaning of each axis of an array.

    Attributes:
        shape: the array's.
        axes: a name from `AXES` for each axis, or "" for an unnamed one of length 1.
    """

    shape: tuple[int, ...]
    axes: tuple[str, ...]

    def size(self, axis: str) -> int:
        """The length along the axes of that name, or 1 if there is none."""
        return prod(self.shape[i] for i in self._positions(axis))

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

    def arrange(self, slab: Array) -> Array:
        """A selection's values as (blocks, users, rx, tx), in complex128."""
        order = [i for axis in ("", *AXES) for i in self._positions(axis)]
        slab = slab.transpose(order).reshape(-1, *(self.size(axis) for axis in AXES[1:]))
        if "reim" in self.axes:
            return join_parts(slab[..., 0], slab[..., 1]).astype(complex)
        return slab[..., 0].astype(complex)

    def _positions(self, axis: str) -> list[int]:
        return [i for i, name in enumerate(self.axes) if name == axis]

"""Virtual time: how a run's channel uses divide into fading blocks and chunks."""

from dataclasses import dataclass
from math import gcd

import numpy as np

from .stream_type import PER_USE, AnyRate, Array, Every, whole_number

FOREVER = 2**62
"""A channel use that no run reaches."""


@dataclass(frozen=True)
class Chunk:
    """The channel uses of one call to `work`: whole fading blocks, or a part of one.

    For a block with a port at `Every(k)` it is whole items instead, in rows that each lie within a
    fading block. Per-block arrays then have an entry for each row.

    Attributes:
        start: the index of the first channel use.
        blocks: how many fading blocks it touches, or how many rows it has.
        uses: how many channel uses it holds of each.
        first_block: the index of the first fading block.
        offset: how far into that block it starts.
        padding: how many of its last uses lie past the end of the streams, and only fill an item.
        rows_per_block: how many rows make a fading block.
    """

    start: int = 0
    blocks: int = 1
    uses: int = 1
    first_block: int = 0
    offset: int = 0
    padding: int = 0
    rows_per_block: int = 1

    @property
    def shape(self) -> tuple[int, int]:
        """(blocks, uses), the leading axes of a per-use array."""
        return self.blocks, self.uses

    @property
    def stop(self) -> int:
        """The index after that of the last channel use."""
        return self.start + self.blocks * self.uses

    def indices(self, rate: AnyRate | None = PER_USE) -> Array:
        """The index of each frame: (blocks, uses) per use, (blocks,) per block, else (items,)."""
        if rate is PER_USE:
            return np.arange(self.start, self.stop).reshape(self.shape)
        if isinstance(rate, Every):
            return np.arange(self.start // rate.k, self.stop // rate.k)
        skipped = self.offset // self.uses % self.rows_per_block
        return self.first_block + (skipped + np.arange(self.blocks)) // self.rows_per_block

    def axes(self, rate: AnyRate) -> tuple[int, ...]:
        """The leading axes of an array at this rate."""
        if rate is PER_USE:
            return self.blocks, self.uses
        return (self.blocks * self.uses // rate.k if isinstance(rate, Every) else self.blocks,)


@dataclass(frozen=True)
class Timing:
    """The length of a run, and its grain.

    Attributes:
        uses: the channel uses in the run, or 0 to go on until the streams end or it is stopped.
        coherence: the channel uses in a fading block.
        batch: the most channel uses in a chunk, and so in a message.
    """

    uses: int = 0
    coherence: int = 1
    batch: int = 1000

    def __post_init__(self) -> None:
        for name, least in {"uses": 0, "coherence": 1, "batch": 1}.items():
            object.__setattr__(self, name, whole_number(name, getattr(self, name), least=least))

    @property
    def window(self) -> int:
        """How many channel uses a block may run ahead of a block that reads its output."""
        return max(4 * self.batch, 64)

    @property
    def least_grant(self) -> int:
        """Credit grows by half a window at a time, so that a writer is woken for several chunks."""
        return self.window // 2

    def stride(self, rate: AnyRate | None) -> int:
        """The channel uses that one frame of a stream stands for."""
        return 1 if rate is PER_USE else rate.k if isinstance(rate, Every) else self.coherence

    def chunk(self, start: int, limit: int) -> Chunk:
        """The chunk that begins at channel use `start`, in a stream that ends at `limit`."""
        block, offset = divmod(start, self.coherence)
        room = min(self.batch, limit - start)
        if offset == 0 and room >= self.coherence:
            return Chunk(start, room // self.coherence, self.coherence, block, 0)
        return Chunk(start, 1, min(room, self.coherence - offset), block, offset)

    def whole_items(self, start: int, limit: int, grain: int) -> Chunk:
        """The chunk from `start` to `limit`, padded to a multiple of `grain` channel uses."""
        stop, row = round_up(limit, grain), gcd(grain, self.coherence)
        block, offset = divmod(start, self.coherence)
        rows = (stop - start) // row
        return Chunk(start, rows, row, block, offset, stop - limit, self.coherence // row)


def round_up(position: int, stride: int) -> int:
    return -(-position // stride) * stride

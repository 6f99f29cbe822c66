"""Virtual time: how a run's channel uses divide into fading blocks and chunks."""

from dataclasses import dataclass
from numbers import Integral

import numpy as np

from .stream_type import PER_USE, Array, Rate

FOREVER = 2**62
"""A channel use that no run reaches."""


@dataclass(frozen=True)
class Chunk:
    """The channel uses of one call to `work`: whole fading blocks, or a part of one.

    Attributes:
        start: the index of the first channel use.
        blocks: how many fading blocks it touches.
        uses: how many channel uses it holds of each.
        first_block: the index of the first fading block.
        offset: how far into that block it starts.
    """

    start: int = 0
    blocks: int = 1
    uses: int = 1
    first_block: int = 0
    offset: int = 0

    @property
    def shape(self) -> tuple[int, int]:
        """(blocks, uses), the leading axes of a per-use array."""
        return self.blocks, self.uses

    @property
    def stop(self) -> int:
        """The index after that of the last channel use."""
        return self.start + self.blocks * self.uses

    def indices(self, rate: Rate | None = PER_USE) -> Array:
        """The index of each frame: (blocks, uses) on a per-use stream, else (blocks,)."""
        if rate is PER_USE:
            return np.arange(self.start, self.stop).reshape(self.shape)
        return np.arange(self.first_block, self.first_block + self.blocks)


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
            value = getattr(self, name)
            if not isinstance(value, Integral) or int(value) < least:
                raise ValueError(f"{name} is {value!r}, but must be a whole number from {least} up")
            object.__setattr__(self, name, int(value))

    @property
    def window(self) -> int:
        """How many channel uses a block may run ahead of a block that reads its output."""
        return max(4 * self.batch, 64)

    def stride(self, rate: Rate | None) -> int:
        """The channel uses that one frame of a stream stands for."""
        return 1 if rate is PER_USE else self.coherence

    def chunk(self, start: int, limit: int) -> Chunk:
        """The chunk that begins at channel use `start`, in a stream that ends at `limit`."""
        block, offset = divmod(start, self.coherence)
        room = min(self.batch, limit - start)
        if offset == 0 and room >= self.coherence:
            return Chunk(start, room // self.coherence, self.coherence, block, 0)
        return Chunk(start, 1, min(room, self.coherence - offset), block, offset)

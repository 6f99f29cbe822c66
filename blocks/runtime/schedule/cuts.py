"""The next chunk of a block. The blocks of a process mostly ask for the same ones in turn."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from ..graph.grid import Grid
from ..graph.timing import Chunk, Timing, round_up

_REMEMBERED = 256  # More than the chunks by which the blocks of a process are usually apart.


class Cut(NamedTuple):
    """A chunk, where its frames `end` if padding is left out, and the block's position `after`."""

    chunk: Chunk
    end: int
    after: int


@lru_cache(maxsize=16)
def cutter(timing: Timing, grid: Grid, grain: int, unit: int) -> Callable[[int, int], Cut]:
    """A function from a position and a ceiling to the cut, for all blocks with this pace."""

    @lru_cache(maxsize=_REMEMBERED)
    def cut(position: int, ceiling: int) -> Cut:
        stop = min(grid.after(position), ceiling)
        chunk = timing.whole_items(position, stop, unit) if grain else timing.chunk(position, stop)
        return Cut(chunk, chunk.stop - chunk.padding, round_up(chunk.stop, unit))

    return cut

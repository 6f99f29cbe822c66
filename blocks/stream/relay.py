"""A stream under another name."""

from ..runtime import Array, Block, Input, Output


class Relay(Block):
    """Pass any stream on unchanged. It stands where an ideal link or measurement would be."""

    items = Input.any()
    out = Output.like_input()

    def work(self, items: Array) -> Array:
        return items

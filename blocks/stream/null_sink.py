"""The end of a stream that nobody needs."""

from ..runtime import Array, Block, Input


class NullSink(Block):
    """Take any stream, and keep nothing."""

    items = Input.any()

    def work(self, items: Array) -> None:
        pass

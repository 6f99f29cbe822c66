"""A plain function as a block."""

from collections.abc import Callable

from numpy.typing import DTypeLike

from ..runtime import Array, Block, Input, Output


class Function(Block):
    """Apply a function to each chunk of any stream.

    It gets the array that `work` would. Give `dtype` or `shape` if its items differ from those.
    """

    items = Input.any()

    def __init__(
        self,
        function: Callable[[Array], Array],
        dtype: DTypeLike | None = None,
        shape: tuple[int, ...] | None = None,
    ) -> None:
        self.function = function
        self.out = Output(dtype, shape, None)

    def work(self, items: Array) -> Array:
        return self.function(items.copy())

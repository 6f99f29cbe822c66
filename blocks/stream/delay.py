"""A stream, later."""

from numpy.typing import DTypeLike

from ..runtime import Input, Output
from ..runtime.graph.stream_type import Shape, whole_number
from .relay import Relay


class Delay(Relay):
    """out[t] = items[t − `uses`], with zeros first. It may close a cycle.

    On a slower stream, `uses` must be whole frames. The output ends that much later than the input,
    or with the run. Give `dtype` and `shape` in a cycle where no other block tells them.
    """

    _runtime_fixed = ("uses",)

    def __init__(
        self, uses: int, dtype: DTypeLike | None = None, shape: Shape | None = None
    ) -> None:
        self.uses = self._runtime_delay = whole_number("uses", uses, least=0)
        self.items = Input(dtype, shape, None)
        self.out = Output(dtype, shape, None)

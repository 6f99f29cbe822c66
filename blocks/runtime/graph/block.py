"""The base class of every block."""

import copy
import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from .ports import Port
from .stream_type import Array, StreamType
from .timing import FOREVER, Chunk, Timing


@dataclass(frozen=True)
class Context:
    """What a block may know of the run that it is in.

    Attributes:
        name: the block's name in the graph.
        timing: the run's length, coherence and batch.
        seed, shard: together with the name, these decide the block's random draws.
        threads: how many threads a block may use; None means one for each core.
        types: the type of the stream at each port, by the port's name.
        in_loop: whether the block is part of a cycle.
    """

    name: str = ""
    timing: Timing = field(default_factory=Timing)
    seed: int = 0
    shard: int = 0
    threads: int | None = None
    types: Mapping[str, StreamType] = field(default_factory=dict)
    in_loop: bool = False

    def random(self) -> np.random.Generator:
        """A generator at the start of this block's own stream of random numbers."""
        name = int.from_bytes(hashlib.sha256(self.name.encode()).digest()[:16])
        return np.random.default_rng(
            np.random.SeedSequence(self.seed, spawn_key=(self.shard, name))
        )


class Block:
    """A step of a flowgraph: typed ports, and a `work` method from arrays to arrays.

        class Gain(Block):
            signal = Input(np.complex64, ("M",))
            louder = Output(np.complex64, ("M",))

            def work(self, signal):
                return 2 * signal

    `work` gets an array for each input, under the port's name. It returns an array for
    each output: one, a tuple in the order of declaration, or None. Per-use arrays have the leading
    axes (blocks, uses), per-block ones (blocks,), and those at `Every(k)` have (items,). When a
    fading block spans several chunks, a per-block input repeats in each, and a per-block output is
    taken from the first.

    Attributes:
        chunk: the channel uses that `work` is being called for.
        context: the run's settings, from `start` on.
        sizes: values for the names in the ports' shapes, where the block knows them.
        notes: numbers or text to report. They reach `Run.notes` from any process.
        stays_with_launcher: true for a block whose results are read from the object itself.
    """

    work: Callable[..., Any]
    chunk = Chunk()
    context = Context()
    sizes: dict[str, int]
    notes: dict[str, Any]
    stays_with_launcher = False

    _limit = FOREVER  # Where its streams end.
    # What the library's own blocks can tell the runtime. The prefix keeps users' names clear.
    _runtime_delay = 0  # Its inputs arrive this many channel uses late, after zeros.
    _runtime_advance: int | None = None  # It drops so many uses of an input that begins early.
    _runtime_horizon: int | None = None  # It works on what there is up to here, not on chunks.
    _runtime_fixed: tuple[str, ...] = ()  # These cannot change during a run.
    _runtime_bystander = False  # With no reader of its own, it does not keep an endless run going.

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        if getattr(getattr(cls, "__dataclass_params__", None), "frozen", False):
            raise TypeError(
                f"{cls.__name__} cannot be frozen: a run sets a block's chunk and context"
            )
        block = super().__new__(cls)
        block.sizes, block.notes = dict(getattr(cls, "sizes", {})), {}
        for base in reversed(cls.__mro__):
            for name, value in vars(base).items():
                if isinstance(value, Port):
                    setattr(block, name, value)
        return block

    def __setattr__(self, name: str, value: Any) -> None:
        # Each block has its own copy of a port, which knows whose it is.
        if isinstance(value, Port):
            value = copy.copy(value)
            value.block, value.name = self, name
        super().__setattr__(name, value)

    @property
    def ports(self) -> dict[str, Port]:
        """The inputs and outputs, by name, in the order of declaration."""
        return {name: port for name, port in vars(self).items() if isinstance(port, Port)}

    @cached_property
    def rng(self) -> np.random.Generator:
        """This block's own random numbers, which start afresh in each run."""
        return self.context.random()

    def start(self) -> None:
        """Called before each run, in the block's process. Set up state and open files here."""

    def ready(self) -> bool:
        """Whether `work` can be called for `self.chunk` now.

        A block that waits for a clock or a device returns False instead of blocking, so that the
        other blocks of its process go on. It is asked again within milliseconds.
        """
        return True

    def stop(self) -> None:
        """Called once after `start`: when the block's streams end, or the run is cut short."""

    def finish(self, uses: int | None = None) -> None:
        """End this block's streams after `uses` channel uses in all, or else after this chunk.

        Call it from `start` or `work`. The blocks that read those streams end with them.
        """
        self._limit = self.chunk.stop if uses is None else uses

    def set_parameter(self, name: str, value: Any) -> None:
        """Apply a change in mid-run, just before the `work` from which it holds.

        It sets the attribute of that name. Override it to update what is derived from that.
        """
        setattr(self, name, value)

    def _runtime_template(self, given: StreamType) -> StreamType:
        """The type that fills in what the outputs leave open, given that of the first input.

        Raises ValueError, with the reason, if the block cannot take that input.
        """
        return given

    def _runtime_lookahead(self, given: StreamType) -> tuple[int, int]:
        """The least and the most input frames beyond a chunk that it needs to be `ready` for it."""
        return 0, 0

    def _runtime_preview(self, items: Array | None) -> None:
        """For a block with a lookahead: input frames as they arrive, and None at their end."""

    def _enter(self, context: Context) -> None:
        self.context = context
        self.chunk = Chunk(blocks=0)
        self._limit = FOREVER
        vars(self).pop("rng", None)


def is_built_in(block: Block) -> bool:
    """Whether its `work` is the library's own."""
    return str(getattr(block.work, "__module__", "")).startswith("idlewave.")

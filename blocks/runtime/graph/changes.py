"""Changes to blocks' parameters in mid-run."""

import copy
import inspect
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from ..errors import InputError
from ..names import matches, unknown
from .block import Block
from .ports import Port

Change = dict[str, Any]
"""The `use` from which it holds, and new values by name: the arguments of `Flowgraph.schedule`."""


class Update(NamedTuple):
    """What a change means for one parameter of one block."""

    use: int
    block: str
    parameter: str
    value: Any


def new_change(use: int, values: Mapping[str, Any]) -> Change:
    if not values or "use" in values:
        raise InputError("name what to change, such as ebn0=5 or {'clipper.level': 0.5}")
    return {"use": use, **copy.deepcopy(dict(values))}


def in_order_of_use(changes: Iterable[Change]) -> list[Change]:
    return sorted(changes, key=lambda change: change["use"])


def values_of(change: Change) -> dict[str, Any]:
    return {name: value for name, value in change.items() if name != "use"}


def updates_of(use: int, name: str, value: Any, blocks: Mapping[str, Block]) -> list[Update]:
    """An update for each block that `name`, as `block.parameter` or `pattern.parameter`, means."""
    pattern, _, parameter = name.rpartition(".")
    if not pattern:
        raise InputError(f"cannot change {name}: name a block's parameter, as block.{name}")
    found = matches("block", pattern, blocks)
    for block_name in found:
        _check_parameter(block_name, blocks[block_name], parameter)
    return [Update(use, block_name, parameter, value) for block_name in found]


def parameters(block: Block) -> dict[str, Any]:
    """A block's own public attributes, by name."""
    names = [name for name in dir(block) if not name.startswith("_") and not hasattr(Block, name)]
    values = {name: inspect.getattr_static(block, name) for name in names}
    return {
        name: value
        for name, value in values.items()
        if name not in ("sizes", "notes") and not isinstance(value, Port) and not callable(value)
    }


def _check_parameter(name: str, block: Block, parameter: str) -> None:
    if parameter in block._runtime_fixed:
        raise InputError(f"{name}.{parameter} shapes the graph, and cannot change during a run")
    known = parameters(block)
    # A block with its own `set_parameter` may keep nothing but what it derives.
    if type(block).set_parameter is not Block.set_parameter:
        known |= inspect.signature(block.__init__).parameters  # type: ignore[misc]
    if parameter not in known:
        raise InputError(f"block {name}: {unknown('parameter', parameter, known)}")

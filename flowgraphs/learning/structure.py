"""Taking an update apart into NumPy arrays, and building another like it."""

import copy
import sys
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from idlewave.blocks import Array, InputError
from idlewave.blocks.runtime.names import brief

Path = tuple[Any, ...]
"""The keys and indices that lead to an array within an update."""

_DEEPEST = 50


@dataclass(frozen=True)
class Structure:
    """An update's arrays by their paths. `build` makes an update like it from other such arrays."""

    arrays: dict[Path, Array]
    build: Callable[[Mapping[Path, Array]], Any]


def take_apart(update: Any, user: int, path: Path = ()) -> Structure:
    """An array, a tensor, a number, or any nesting of them in lists, tuples and dicts."""
    if len(path) > _DEEPEST:
        raise InputError(f"{named(user)} is nested over {_DEEPEST} deep: does it contain itself?")
    update = list(update) if isinstance(update, Iterator) else update
    if isinstance(update, Mapping):
        entries = dict(update)
    elif isinstance(update, list | tuple) and not _are_numbers(update):
        entries = dict(enumerate(update))
    else:
        array, restore = _as_array(update, named(user, path))
        return Structure({path: array}, lambda arrays: restore(arrays[path]))
    parts = {key: take_apart(entry, user, (*path, key)) for key, entry in entries.items()}
    return Structure(
        {inner: array for part in parts.values() for inner, array in part.arrays.items()},
        lambda arrays: _like(update, {key: part.build(arrays) for key, part in parts.items()}),
    )


def named(user: int, path: Path = ()) -> str:
    return f"user{user}'s update{spelt(path)}"


def spelt(path: Path) -> str:
    return "".join(f"[{key!r}]" for key in path)


def _are_numbers(entries: list[Any] | tuple[Any, ...]) -> bool:
    return bool(entries) and all(isinstance(x, int | float | complex | np.number) for x in entries)


def _like(container: Any, entries: dict[Any, Any]) -> Any:
    if isinstance(container, dict):
        # A copy keeps the class, and the version numbers that a state_dict has as an attribute.
        fresh = copy.copy(container)
        for key, entry in entries.items():
            fresh[key] = entry
        return fresh
    if isinstance(container, Mapping):
        return entries
    if hasattr(container, "_fields"):
        return type(container)(*entries.values())
    return (tuple if isinstance(container, tuple) else list)(entries.values())


def _as_array(leaf: Any, name: str) -> tuple[Array, Callable[[Array], Any]]:
    """The array, and a function that turns another into the kind of thing that `leaf` is."""
    torch = sys.modules.get("torch")  # Whoever has a tensor has imported it.
    if torch and isinstance(leaf, torch.Tensor):
        return _of_tensor(torch, leaf, name)
    if isinstance(leaf, np.ma.MaskedArray) and np.ma.getmaskarray(leaf).any():
        raise InputError(f"{name} has masked entries, but each needs a value: use filled()")
    try:
        array = np.asarray(leaf)
    except (TypeError, ValueError):
        array = np.empty(0, object)
    if array.dtype.kind not in "biufc":
        found = f"an array of {array.dtype}" if isinstance(leaf, np.ndarray) else brief(leaf)
        raise InputError(
            f"{name} is {found}, but must be a number, an array or a tensor of numbers, or a list "
            "or dict of those"
        )
    if isinstance(leaf, list | tuple):
        return array, lambda mean: _like(leaf, dict(enumerate(mean.tolist())))
    if isinstance(leaf, np.generic):
        return array, lambda mean: mean[()]
    if isinstance(leaf, int | float | complex):
        return array, lambda mean: mean.item()
    return array, lambda mean: mean


def _of_tensor(torch: Any, tensor: Any, name: str) -> tuple[Array, Callable[[Array], Any]]:
    try:
        plain = tensor.detach().to_dense()
        # NumPy has no bfloat16, and none of the 8-bit floats.
        widened = plain.is_floating_point() and plain.element_size() < 4
        array = (plain.float() if widened else plain).numpy(force=True)
    except (TypeError, RuntimeError) as error:
        raise InputError(f"{name} is a tensor whose values cannot be read: {error}") from None

    def restore(mean: Array) -> Any:
        result = torch.from_numpy(mean)
        if widened and result.is_floating_point():
            limits = torch.finfo(tensor.dtype)
            result = result.clamp(limits.min, limits.max).to(tensor.dtype)
        return result.to(tensor.device)

    return array, restore

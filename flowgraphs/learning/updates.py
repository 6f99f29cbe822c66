"""The users' updates of one round, checked against each other, and the mean that they become."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from math import isfinite
from typing import Any

import numpy as np

from idlewave.blocks import Array, InputError
from idlewave.blocks.runtime.names import brief

from .structure import Path, Structure, named, spelt, take_apart

_LARGEST = 1e300  # It leaves float64 room for a sum with noise.


@dataclass(frozen=True)
class Entry:
    """One place in the updates: the array that each user has there, and that of their `mean`.

    It is read and written in stretches of real values, two for a complex number.
    """

    path: Path
    arrays: dict[int, Array]
    mean: Array

    @property
    def values(self) -> int:
        return self.mean.size * self._width

    def read(self, start: int, stop: int) -> Array:
        """(users, values). Raises if one is not finite."""
        span = slice(start // self._width, stop // self._width)
        wide: Array = np.empty((len(self.arrays), span.stop - span.start), self._wide_type)
        with np.errstate(over="ignore"):
            for row, array in zip(wide, self.arrays.values(), strict=True):
                row[:] = array.reshape(-1)[span] if array.flags.c_contiguous else array.flat[span]
        values = wide.view(np.float64)
        if not (usable := abs(values) <= _LARGEST).all():
            row, column = np.argwhere(~usable)[0]
            self._refuse(list(self.arrays)[row], span.start + column // self._width)
        return values

    def write(self, start: int, values: Array) -> None:
        largest = float(min(np.finfo(self.mean.dtype).max, np.float64(_LARGEST) * 1e6))
        numbers: Array = np.clip(values, -largest, largest).view(self._wide_type)
        self.mean.reshape(-1)[start // self._width :][: len(numbers)] = numbers

    @property
    def _width(self) -> int:
        return 2 if self.mean.dtype.kind == "c" else 1

    @property
    def _wide_type(self) -> type:
        return np.complex128 if self._width == 2 else np.float64

    def _refuse(self, user: int, position: int) -> None:
        array = self.arrays[user]
        index = [int(i) for i in np.unravel_index(position, array.shape)]
        found = str(array.flat[position]).replace("nan", "NaN")
        raise InputError(
            f"{named(user, self.path)} holds {found}{f' at {index}' if index else ''}, but values "
            f"must be finite and below {_LARGEST:g}: lower the learning rate, or pass None for it"
        )


class Updates:
    """What `Aggregator.mean` was given.

    Attributes:
        users: those who take part.
        shares: their weights, which add up to 1.
        analogue: the entries that are summed in the air.
        digital: those of integers beside others of floats. They are counters, indices or masks,
            which noise would ruin.
    """

    def __init__(self, arrays: Iterable[Any], weights: Iterable[Any] | None, users: int) -> None:
        given = _for_each_user("arrays", arrays, users, "an update, or None to sit the round out,")
        parts = {
            user: take_apart(each, user) for user, each in enumerate(given) if each is not None
        }
        if not parts:
            raise InputError("every update is None, and a mean needs one at least: skip this round")
        self.users = tuple(parts)
        self.shares = _shares(weights, self.users, users)
        self._model = parts[self.users[0]]
        for user in self.users[1:]:
            _compare(parts[user], user, self._model, self.users[0])

        columns = {
            path: {user: part.arrays[path] for user, part in parts.items()}
            for path in self._model.arrays
        }
        types = {
            path: np.result_type(*{a.dtype for a in columns[path].values()}) for path in columns
        }
        if not any(kind.kind in "fc" for kind in types.values()):
            types = dict.fromkeys(types, np.dtype(float))
        self._entries = [
            Entry(path, columns[path], np.zeros(array.shape, types[path].newbyteorder("=")))
            for path, array in self._model.arrays.items()
        ]
        self.analogue = [entry for entry in self._entries if entry.mean.dtype.kind in "fc"]
        self.digital = [entry for entry in self._entries if entry.mean.dtype.kind not in "fc"]

    @cached_property
    def digital_bits(self) -> int:
        """What each user sends of the digital entries."""
        return sum(8 * entry.mean.nbytes for entry in self.digital)

    def result(self) -> Any:
        """The means, in the structure of the first update, once the analogue ones are written."""
        for entry in self.digital:
            entry.mean[...] = _rounded_mean(list(entry.arrays.values()), self.shares)
        return self._model.build({entry.path: entry.mean for entry in self._entries})


def _for_each_user(name: str, given: Any, users: int, what: str) -> list[Any]:
    advice = f"give a list with {what} for each of user0 to user{users - 1}"
    try:
        entries = None if isinstance(given, Mapping | str | bytes | set) else iter(given)
    except TypeError:
        entries = None
    if entries is None:
        raise InputError(f"{name} is a single {type(given).__name__}: {advice}")
    if (count := len(listed := list(entries))) != users:
        fault = f"user{count} has none" if count < users else f"there is no user{users}"
        raise InputError(f"{name} has {count} entries for {users} users, so {fault}: {advice}")
    return listed


def _shares(weights: Iterable[Any] | None, present: tuple[int, ...], users: int) -> Array:
    given = (
        [1] * users if weights is None else _for_each_user("weights", weights, users, "a number")
    )
    shares = np.array([_weight(given[user], user) for user in present])
    if not shares.any():
        who = ", ".join(f"user{user}" for user in present)
        raise InputError(f"the weight is 0 for all who take part ({who}): one must be above 0")
    shares /= shares.max()
    return np.asarray(shares / shares.sum())


def _weight(given: Any, user: int) -> float:
    try:
        weight = -1.0 if isinstance(given, str | complex) else float(given)
    except (TypeError, ValueError, OverflowError, RuntimeError):
        weight = -1.0
    if not (weight >= 0 and isfinite(weight)):
        raise InputError(f"user{user}'s weight is {brief(given)}, but must be a number, 0 or more")
    return weight


def _compare(update: Structure, user: int, model: Structure, first: int) -> None:
    advice = "all updates of a round need the same structure and shapes"
    for path, array in model.arrays.items():
        if path not in update.arrays:
            fault = f"has no array at {spelt(path)}" if path else "is not a single array"
            raise InputError(f"{named(user)} {fault}, unlike user{first}'s: {advice}")
        if (shape := update.arrays[path].shape) != array.shape:
            raise InputError(
                f"{named(user, path)} has the shape {shape}, but user{first}'s has {array.shape}: "
                f"{advice}"
            )
    for path in (path for path in update.arrays if path not in model.arrays):
        raise InputError(f"{named(user, path)} is an array that user{first}'s lacks: {advice}")


def _rounded_mean(arrays: list[Array], shares: Array) -> Array:
    """It is taken from the first array, so that what all share is exact, even past 2⁵³."""
    first = arrays[0].astype(float)
    step = sum(share * (array - first) for share, array in zip(shares, arrays, strict=True))
    return np.asarray(np.add(arrays[0].astype(np.int64), np.rint(step).astype(np.int64)))

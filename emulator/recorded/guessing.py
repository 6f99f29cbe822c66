"""Guessing from shapes and names which array is a channel, and what its axes are."""

import re
from collections.abc import Iterator, Mapping
from math import prod

from idlewave.blocks.io.readers.variable import PARTS, Variable

from .variables import candidates

# A lone matrix with a longer side is more likely samples, or many channels in rows.
_MOST_ANTENNAS_OF_A_MATRIX = 256
_WORDS = (*PARTS, ("real", "imaginary"))


def likely_names(found: Mapping[str, Variable]) -> list[str]:
    """Complex arrays and pairs of parts, then real arrays; the larger first."""
    names = candidates(found)
    ranks = {name: (found[name].complex, prod(found[name].shape)) for name in names}
    for real, imaginary in _twins({name: found[name] for name in names if not found[name].complex}):
        ranks[f"{real},{imaginary}"] = (True, ranks.pop(real, (False, 0))[1])
        ranks.pop(imaginary, None)
    return sorted(ranks, key=ranks.__getitem__, reverse=True)


def likely_axes(name: str, variable: Variable, found: Mapping[str, Variable]) -> Iterator[str]:
    """Readings of the array as complex channels, the likeliest first. There may be none."""
    shape = variable.shape
    if variable.complex:
        parts: list[int | None] = [None]
    else:
        parts = [
            *sorted((i for i, n in enumerate(shape) if n == 2), key=lambda i: i < len(shape) - 1)
        ]
    for part in parts:
        rest = tuple(length for axis, length in enumerate(shape) if axis != part)
        if len(rest) in (6, 7):
            names = _sionna(rest, name == "a" or _has_delays(rest, found))
        else:
            names = _common(rest)
        if any(names):
            if part is not None:
                names.insert(part, "reim")
            yield ",".join(filter(None, names))


def _twins(found: Mapping[str, Variable]) -> Iterator[tuple[str, str]]:
    """Arrays of one shape whose names differ as H_r and H_i, or realH and imagH, do."""
    by_lower_case = {name.lower(): name for name in found}
    for name, variable in found.items():
        lower = name.lower()
        for real, imaginary in _WORDS:
            for word in re.finditer(real, lower):
                twin = by_lower_case.get(lower[: word.start()] + imaginary + lower[word.end() :])
                if twin and found[twin].shape == variable.shape:
                    yield name, twin


def _sionna(shape: tuple[int, ...], impulse_response: bool) -> list[str]:
    """Batch, receiver, its antennas, transmitter, its antennas, and two of time and frequency.

    The ray tracer leaves the batch out, and an impulse response has paths before time.
    """
    receivers, rx, transmitters, tx = shape[-6:-2]
    downlink = tx > rx and receivers >= transmitters and receivers * rx > 1
    user = ["user", "tx"] if (rx if downlink else tx) > 1 else ["tx", "block"]
    link = [*user, "block", "rx"] if downlink else ["block", "rx", *user]
    last = ["path", "block"] if impulse_response else ["block", "subcarrier"]
    return ["block"] * (len(shape) - 6) + link + last


def _has_delays(shape: tuple[int, ...], found: Mapping[str, Variable]) -> bool:
    """Whether an array has a delay for each path, as Sionna's `tau` does."""
    shared = (*shape[:-5], shape[-4], shape[-2])
    return any(not each.complex and each.shape in (shared, shape[:-1]) for each in found.values())


def _common(shape: tuple[int, ...]) -> list[str]:
    """Two neighbouring axes of antennas, perhaps users before them, and blocks around.

    Axes of length 1 get the name "".
    """
    lengths = [length for length in shape if length > 1]
    if len(lengths) < 2:
        return []
    if len(lengths) == 2 and (max(lengths) > _MOST_ANTENNAS_OF_A_MATRIX or shape[-1] == 1):
        return []
    first = len(lengths) - 2
    if lengths[-1] > 8 and not lengths[-1] <= min(16, lengths[-2]):
        first = min(reversed(range(first + 1)), key=lambda i: _oddness(*lengths[i : i + 2]))
    pair = lengths[first : first + 2]
    names = ["block"] * len(lengths)
    names[first : first + 2] = ["tx", "rx"] if _is_wide(*pair) else ["rx", "tx"]
    if first >= 2 and lengths[first - 1] < lengths[names.index("rx")]:
        names[first - 1] = "user"
    named = iter(names)
    return [next(named) if length > 1 else "" for length in shape]


def _is_wide(rows: int, columns: int) -> bool:
    """Whether the columns are the base station's: as users' they would be too many to detect."""
    return columns > max(4, 2 * rows)


def _oddness(rows: int, columns: int) -> int:
    """How unlike antennas two axes are. Arrays are small, and larger ones mostly powers of 2."""
    odd = sum(length > 12 and length.bit_count() > 1 for length in (rows, columns))
    return rows * columns << 2 * (odd + _is_wide(rows, columns))

"""The `axes` setting: a name for each axis, such as block,rx,tx, and perhaps lengths: rx=6."""

import re
from math import prod

from idlewave.blocks.io.readers.opening import shortened
from idlewave.blocks.io.readers.variable import Variable

from .layout import AXES, Layout

_MOST_AXES = 16
_MOST_VALUES_IN_A_BLOCK = 1 << 24


class Misfit(ValueError):
    """The axes do not describe the array. The message goes on from "H is (4, 4) complex, …"."""


def parse_axes(text: str, variable: Variable) -> Layout:
    """Match the names to the array's axes: to all, to those longer than 1, or to parts of them."""
    names, lengths = _names_and_lengths(text)
    shape = variable.shape
    if any(lengths) and shape:
        layout = _unfolded(shape, names, _completed(shape, lengths))
    elif len(names) == len(shape):
        layout = Layout(shape, tuple(names))
    elif len(names) == sum(length > 1 for length in shape):
        named = iter(names)
        layout = Layout(shape, tuple(next(named) if length > 1 else "" for length in shape))
    else:
        raise Misfit(f"but {len(names)} axes are named")
    if "reim" in names and variable.complex:
        raise Misfit("so it has no reim axis")
    if "reim" in names and layout.size("reim") != 2:
        raise Misfit(f"and its reim axis has length {layout.size('reim')}, not 2")
    if prod(layout.shape) // layout.size("block") > _MOST_VALUES_IN_A_BLOCK:
        raise Misfit("and one fading block of that reading would be absurdly large")
    return layout


def _names_and_lengths(text: str) -> tuple[list[str], list[int]]:
    """A length that is not stated is 0."""
    entries = [entry.lower().partition("=") for entry in text.split(",")]
    if len(entries) > _MOST_AXES:
        raise Misfit(f"but {len(entries):,} axes are named")
    names = [name.strip() for name, _, _ in entries]
    for name, (_, stated, length) in zip(names, entries, strict=True):
        if name not in AXES:
            raise Misfit(f"and {shortened(name)!r} is no name for an axis")
        if name != "block" and names.count(name) > 1:
            raise Misfit(f"and only block may be named twice, not {name}")
        if name == "path" and "subcarrier" in names:
            raise Misfit("and a channel has either paths or subcarriers")
        if stated and not re.fullmatch("[1-9][0-9]{0,17}", length.strip()):
            raise Misfit(f"and {shortened(length)!r} is no length for {name}")
    return names, [int(length.strip() or 0) for _, _, length in entries]


def _completed(shape: tuple[int, ...], lengths: list[int]) -> list[int]:
    """The lengths, with those that are not stated taken from the array."""
    for own in (shape, [length for length in shape if length > 1]):
        if len(own) == len(lengths) and all(lengths[i] in (0, n) for i, n in enumerate(own)):
            return list(own)
    if lengths.count(0) > 1:
        raise Misfit("so all axes but one need a length")
    stated = prod(filter(None, lengths))
    rest, left_over = divmod(prod(shape), stated)
    if left_over or (all(lengths) and rest != 1):
        raise Misfit(f"and its {prod(shape):,} values do not fill axes of those lengths")
    return [length or rest for length in lengths]


def _unfolded(shape: tuple[int, ...], names: list[str], lengths: list[int]) -> Layout:
    """Each of the array's axes must be whole named ones: anything else would mix its entries."""
    named = list(zip(lengths, names, strict=True))
    axes = []
    for length in shape:
        parts = [(1, "")] if length == 1 else []
        while prod(part for part, _ in parts) < length:
            parts.append(named.pop(0))
        if prod(part for part, _ in parts) != length:
            raise Misfit(f"and those lengths, in that order, do not make up its axis of {length:,}")
        axes += parts
    return Layout(*zip(*axes, *named, strict=True))

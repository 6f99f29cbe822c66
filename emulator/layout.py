"""How an array in a file is to be read as channels. Where there are two readings, it asks."""

import shlex
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from math import prod
from pathlib import Path

import numpy as np

from idlewave.blocks import Array, InputError
from idlewave.blocks.files.opening import listing, pick
from idlewave.blocks.files.variable import Selection, Variable, join_parts

AXES = ("block", "user", "rx", "tx", "reim")
_SLAB_VALUES = 1 << 20
_MOST_VALUES_IN_A_BLOCK = 1 << 24


@dataclass(frozen=True)
class Layout:
    """The meaning of each axis of an array.

    Attributes:
        shape: the array's.
        axes: a name from `AXES` for each axis, or "" for an unnamed one of length 1.
    """

    shape: tuple[int, ...]
    axes: tuple[str, ...]

    def size(self, axis: str) -> int:
        """The length along the axes of that name, or 1 if there is none."""
        return prod(self.shape[i] for i in self._positions(axis))

    def slabs(self) -> Iterator[Selection]:
        """Selections of a bounded size that cover the blocks in C order."""
        whole = [slice(0, length) for length in self.shape]
        block_axes = self._positions("block")
        room = max(1, _SLAB_VALUES * self.size("block") // prod(self.shape))
        cuts = []
        for axis in reversed(block_axes):
            length = self.shape[axis]
            cuts.append([slice(i, min(i + room, length)) for i in range(0, length, room)])
            room = max(1, room // length)
        for slices in product(*reversed(cuts)):
            chosen = dict(zip(block_axes, slices, strict=True))
            yield tuple(chosen.get(axis, everything) for axis, everything in enumerate(whole))

    def arrange(self, slab: Array) -> Array:
        """A selection's values as (blocks, users, rx, tx), in complex128."""
        order = [i for axis in ("", *AXES) for i in self._positions(axis)]
        slab = slab.transpose(order).reshape(-1, *(self.size(axis) for axis in AXES[1:]))
        if "reim" in self.axes:
            return join_parts(slab[..., 0], slab[..., 1]).astype(complex)
        return slab[..., 0].astype(complex)

    def _positions(self, axis: str) -> list[int]:
        return [i for i, name in enumerate(self.axes) if name == axis]


def choose_variable(
    path: Path, found: Mapping[str, Variable], name: str | None
) -> tuple[str, Variable]:
    """The variable of that name, or two joined by a comma, or else the only candidate."""
    if name is None:
        names = candidates(found)
        if not names:
            raise InputError(f"{path} holds no numeric array of two or more dimensions")
        if len(names) > 1:
            raise InputError(
                f"{path} holds several arrays: {listing(found)}. Choose one, for example: "
                f"{suggestion(path, found)}"
            )
        name = names[0]
    parts = [name] if name in found else [part.strip() for part in name.split(",")]
    real, imaginary = (pick(path, found, part) for part in (parts[0], parts[-1]))
    if len(parts) == 1:
        return name, real
    if len(parts) > 2 or real.complex or imaginary.complex or real.shape != imaginary.shape:
        raise InputError(
            "variable: a real and an imaginary part must be two real arrays of one shape, "
            f"but these are {listing({part: pick(path, found, part) for part in parts})}"
        )
    return name, Variable(
        real.shape, np.dtype(complex), lambda at: join_parts(real.read(at), imaginary.read(at))
    )


def candidates(found: Mapping[str, Variable]) -> list[str]:
    """The variables that could be channels: those whose axes the file names, else all matrices."""
    labelled = [name for name, variable in found.items() if variable.axes]
    return labelled or [
        name
        for name, variable in found.items()
        if len(variable.shape) >= 2
        and prod(variable.shape) != 1
        and (variable.complex or sum(length > 1 for length in variable.shape) >= 2)
    ]


def choose_layout(
    path: Path, found: Mapping[str, Variable], name: str, variable: Variable, axes: str | None
) -> Layout:
    """Match the names in `axes` to the variable's axes: all of them, or those longer than 1."""

    def refusal(cause: str) -> InputError:
        return InputError(
            f"axes: {name} in {path} is {variable}, {cause}. Name its axes in order, from "
            f"{', '.join(AXES)}. For example, if that is what they are: "
            f"{suggestion(path, found, name)}"
        )

    if 0 in variable.shape:
        raise InputError(f"{name} in {path} is empty: its shape is {variable.shape}")
    axes = axes or variable.axes
    if axes is None:
        raise refusal("and nothing says what its axes are")
    names = [axis.strip().lower() for axis in axes.split(",")]
    for axis in names:
        if axis not in AXES:
            raise refusal(f"and {axis!r} is no name for an axis")
        if axis != "block" and names.count(axis) > 1:
            raise refusal(f"and only block may be named twice, not {axis}")
    if len(names) == len(variable.shape):
        layout = Layout(variable.shape, tuple(names))
    elif len(names) == sum(length > 1 for length in variable.shape):
        named = iter(names)
        layout = Layout(variable.shape, tuple(next(named) if n > 1 else "" for n in variable.shape))
    else:
        raise refusal(f"but {len(names)} axes are named")
    if "reim" in names and variable.complex:
        raise refusal("so it has no reim axis")
    if "reim" in names and layout.size("reim") != 2:
        raise refusal(f"and its reim axis has length {layout.size('reim')}, not 2")
    if prod(layout.shape) // layout.size("block") > _MOST_VALUES_IN_A_BLOCK:
        raise refusal("and one fading block of that reading would be absurdly large")
    return layout


def suggestion(path: Path, found: Mapping[str, Variable], name: str | None = None) -> str:
    """A command that runs on the file, with a guess at its axes for the user to check."""
    return command(path, guess_reading(path, found, name)[1])


def command(path: Path, settings: Mapping[str, str]) -> str:
    flags = [
        word for key, value in settings.items() for word in (f"--{key.replace('_', '-')}", value)
    ]
    return shlex.join(["idlewave", "run", "--channel", str(path), *flags])


def guess_reading(
    path: Path, found: Mapping[str, Variable], name: str | None
) -> tuple[str, dict[str, str]]:
    """The likeliest variable, and the settings that the file cannot tell, for a user to check."""
    names = candidates(found)
    name = name or (_likeliest({key: found[key] for key in names}) if names else None)
    name, variable = choose_variable(path, found, name)
    settings = {} if names == [name] else {"variable": name}
    if variable.axes is None:
        settings["axes"] = ",".join(_guess_axes(variable))
    axes = (variable.axes or settings["axes"]).split(",")
    lengths = variable.shape if variable.axes else [n for n in variable.shape if n > 1]
    tx = dict(zip(axes, lengths, strict=False)).get("tx", 1)
    if 1 < tx < 4 and not ("user" in axes and variable.axes):
        settings["user_antennas"] = str(tx)
    return name, settings


def _likeliest(found: Mapping[str, Variable]) -> str:
    """The largest complex array, or else the largest real one with any twin as imaginary part."""
    best = max(found, key=lambda name: (found[name].complex, prod(found[name].shape)))
    twins = [name for name, variable in found.items() if variable.shape == found[best].shape]
    if found[best].complex or len(twins) != 2:
        return best
    return ",".join(sorted(twins, key=str.lower, reverse=True))  # "r" before "i"


def _guess_axes(variable: Variable) -> list[str]:
    lengths = [length for length in variable.shape if length > 1]
    parts = ["reim"] if not variable.complex and len(lengths) > 2 and lengths[-1] == 2 else []
    count = len(lengths) - len(parts)
    if count == 4 and lengths[1] < lengths[2]:
        return ["block", "user", "rx", "tx", *parts]
    if count == 3 and lengths[2] > max(lengths[:2]):
        return ["rx", "tx", "block", *parts]
    return ["block"] * (count - 2) + ["rx", "tx"][-count:] + parts

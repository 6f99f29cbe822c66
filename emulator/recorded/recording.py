"""A file of measured channels, surveyed and ready to stream."""

import os
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Literal

import numpy as np

from idlewave.blocks import Array, InputError
from idlewave.blocks.io.readers.opening import open_variables, reading
from idlewave.blocks.io.readers.variable import Selection, Variable

from .choosing import choose_layout, choose_variable, single_antenna
from .variables import named_variable

Normalize = Literal["global", "per-user", "none"]

# Outside this range of mean power, products of channels leave the range of float32.
_WEAKEST, _STRONGEST = 1e-24, 1e18


class Recording:
    """The channels in a file. Making one reads the file through once, a slab at a time.

    Args:
        path: the file.
        variable: the array's name, or those of its real and imaginary parts with a comma between.
        axes: the array's axes in order, from block, subcarrier, user, rx, tx, path and reim, with
            commas between. Lengths, as in block,rx=6,tx=4, give a flat array its shape.
        normalize: scale to a mean power of 1 over all users, for each user, or not at all.
        antennas, users: how many to take, from the first; by default all.
        user_antennas: how many to take for each user; by default 4, or all of a capture's. With no
            user axis, the tx axis is dealt out among users.

    Attributes:
        shape: (U, N, M).
        blocks: how many fading blocks are usable.
        skipped: how many are not, because they hold NaN or infinity or are all zero.
        power: (U,), each user's mean power per entry in the usable blocks, before scaling.
        silent: (U,), in how many usable blocks each user's channel is all zero.
        scale: (U,), the factor on each user's channel.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        variable: str | None = None,
        axes: str | None = None,
        normalize: Normalize = "global",
        antennas: int | None = None,
        users: int | None = None,
        user_antennas: int | None = None,
    ) -> None:
        self.path = Path(path)
        self._absolute_path = self.path.absolute()
        found = open_variables(self.path)
        self.variable, array = choose_variable(self.path, found, variable)
        self._layout = choose_layout(self.path, found, self.variable, array, axes)
        self._complex = array.complex or "reim" in self._layout.axes
        self._file_warnings = array.warnings
        default = self._layout.size("tx") if array.axes and self._has_users else 4
        if self._layout.size("tx") == 1 and user_antennas != 1:
            raise single_antenna(self.path, found, self.variable, array, self._layout)
        self.shape = self._choose_shape(antennas, users, user_antennas or default)
        self._survey(self._layout.unfold(array))
        self.scale = self._choose_scale(normalize)

    @property
    def warnings(self) -> list[str]:
        """What a user should be told about how the file is read."""
        notes = list(self._file_warnings)
        if self.skipped:
            notes.append(
                f"Skipped {self.skipped:,} of {self.skipped + self.blocks:,} fading blocks, "
                f"which {self._unusable}."
            )
        if not self._complex:
            notes.append(
                f"{self.variable} is real. If there is an imaginary part, name it: as a reim axis "
                "in --axes, or with --variable REAL,IMAGINARY."
            )
        columns = self._layout.size("tx")
        if (columns > self.shape[2]) if self._has_users else (columns % self.shape[2]):
            notes.append(
                f"Not all {columns} tx antennas are used: user_antennas is {self.shape[2]}."
            )
        notes += [
            f"User {user} has an all-zero channel in {self.silent[user]:,} of {self.blocks:,} "
            "blocks. There the others set η, its bits are guessed and its value is missing from "
            "the sum; BER and NMSE count both."
            for user in np.flatnonzero(self.silent)
        ]
        return notes

    @property
    def _unusable(self) -> str:
        return "hold NaN or infinity, lack antennas or are all zero"

    def slabs(self, first: int = 0) -> Iterator[Array]:
        """The usable blocks from number `first` on, scaled, as arrays (blocks, U, N, M)."""
        path = self._absolute_path
        array = self._layout.unfold(named_variable(path, open_variables(path), self.variable))
        for selection, usable in zip(self._layout.slabs(), self._usable, strict=True):
            if first < usable:
                slab = self._read(array, selection)
                if len(slab) != usable:
                    raise InputError(f"{self.path} has changed since it was opened")
                scale = self.scale.reshape(-1, *[1] * (slab.ndim - 2))
                yield (slab[first:] * scale).astype(np.complex64)
            first = max(first - usable, 0)

    def loop(self, first: int = 0) -> Iterator[Array]:
        """`slabs`, starting over at each end of the file."""
        yield from self.slabs(first % self.blocks)
        kept = list(self.slabs()) if len(self._usable) == 1 else None
        for _ in count():
            yield from kept or self.slabs()

    @property
    def _has_users(self) -> bool:
        return "user" in self._layout.axes

    def _choose_shape(
        self, antennas: int | None, users: int | None, user_antennas: int
    ) -> tuple[int, int, int]:
        size = self._layout.size
        held_users = self._layout.users(user_antennas)
        shape = (users or held_users, antennas or size("rx"), user_antennas)
        for setting, wanted, held in (
            ("user_antennas", shape[2], size("tx")),
            ("users", shape[0], held_users),
            ("antennas", shape[1], size("rx")),
        ):
            if wanted > held:
                flag = f"--{setting.replace('_', '-')} {held}"
                raise InputError(
                    f"{setting} is {wanted}, but {self.variable} {self._layout.shape} in "
                    f"{self.path} holds only {held}: use {flag}"
                )
        return shape

    def _read(self, array: Variable, selection: Selection) -> Array:
        """The usable blocks of one slab, unscaled."""
        with reading(self.path):
            return self._layout.usable(array.read(selection), self.shape)

    def _energy(self, slab: Array) -> Array:
        """(blocks, U)."""
        parts = slab.view(float)
        return np.asarray(np.einsum("bunm,bunm->bu", parts, parts))

    def _survey(self, array: Variable) -> None:
        self._usable: list[int] = []
        self.silent = np.zeros(self.shape[0], dtype=int)
        total = np.zeros(self.shape[0])
        for selection in self._layout.slabs():
            energy = self._energy(self._read(array, selection))
            self._usable.append(len(energy))
            self.silent += (energy == 0).sum(axis=0)
            total += energy.sum(axis=0)
        self.blocks = sum(self._usable)
        self.skipped = self._layout.size("block") - self.blocks
        if not self.blocks:
            raise InputError(
                f"{self.path} has no usable fading block: all {self.skipped:,} "
                f"{self._unusable}. Check --axes, or take fewer antennas"
            )
        self.power = total / (self.blocks * self.shape[1] * self.shape[2])

    def _choose_scale(self, normalize: Normalize) -> Array:
        mean = self.power.mean()
        if not 0 < mean < np.inf or (normalize == "none" and not _WEAKEST < mean < _STRONGEST):
            raise InputError(
                f"the mean power in {self.path} is {mean:.3g}, too far from 1 to compute with"
                + (": use --normalize global" if 0 < mean < np.inf else "")
            )
        reference = {
            "global": np.full_like(self.power, mean),
            "per-user": np.where(self.power > 0, self.power, 1),
            "none": np.ones_like(self.power),
        }
        return np.asarray(reference[normalize] ** -0.5)

"""A file's impulse responses or frequency responses, as taps."""

import os
from dataclasses import replace
from typing import Any

import numpy as np

from idlewave.blocks import Array, InputError
from idlewave.blocks.io.readers.opening import open_variables, reading
from idlewave.blocks.io.readers.variable import Selection, Variable
from idlewave.blocks.phy.arrays import power
from idlewave.blocks.phy.ofdm import Ofdm

from ..recorded.layout import usable_blocks
from ..recorded.recording import Recording
from .taps import MOST_DELAY_SYMBOLS, tap_count, tap_delays, taps_of_paths

_RIDGE = 1e-3
"""Keeps fitted taps from growing large outside the band, where the file says nothing."""
_MEAN_DELAY = 1 / 16
"""Where a frequency response's mean delay is put, as a share of the prefix."""


class TapRecording(Recording):
    """A `Recording` whose blocks are taps, (U, N, M, taps), one for each slot.

    Paths have their delays in seconds in another array of the file, as in Sionna's `a` and `tau`.
    Subcarriers are in rising order with the carrier in the middle, as far apart as the waveform's.
    With neither axis, the channel is flat.

    Attributes:
        taps: how many there are.
        shortest, longest: the delays of the first and the last path, in samples.
    """

    def __init__(self, path: str | os.PathLike[str], ofdm: Ofdm, **options: Any) -> None:
        self._ofdm = ofdm
        self._delays_name = ""
        self._subcarriers = 0
        self._measured_and_missed = np.zeros(2)
        self.shortest = self.longest = 0.0
        super().__init__(path, **options)

    @property
    def warnings(self) -> list[str]:
        if self._delays_name:
            return super().warnings
        if not self._subcarriers:
            note = (
                f"{self.variable} has no path or subcarrier axis, so each of its blocks is a flat "
                "channel for a whole slot. If it has one, name that in --axes."
            )
            return [*super().warnings, note]
        measured, missed = self._measured_and_missed
        note = (
            f"The waveform takes the middle {self._ofdm.subcarriers} of the file's "
            f"{self._subcarriers} subcarriers, as {self._ofdm.sample_rate / self._ofdm.fft_size:,g}"
            f" Hz apart. Taps within the prefix hold {1 - missed / measured:.1%} of their power."
        )
        return [*super().warnings, note]

    @property
    def _unusable(self) -> str:
        if self._subcarriers:
            return f"{super()._unusable} on over half of the waveform's subcarriers"
        return ("have a negative delay, " if self._delays_name else "") + super()._unusable

    def _survey(self, array: Variable) -> None:
        ofdm, layout = self._ofdm, self._layout
        if "subcarrier" in layout.axes:
            self._subcarriers = layout.size("subcarrier")
            if (most := (self._subcarriers - 1) // 2 * 2) < ofdm.subcarriers:
                raise InputError(
                    f"{self.variable} in {self.path} has {self._subcarriers} subcarriers, with the "
                    f"carrier in the middle, and subcarriers is {ofdm.subcarriers}: "
                    + (f"use --subcarriers {most}" if most else "check --axes")
                )
            # Like paths, they must stay together in a slab.
            axes = tuple("path" if axis == "subcarrier" else axis for axis in layout.axes)
            self._layout = replace(layout, axes=axes)
            self.taps = ofdm.prefix - ofdm.early + ofdm.reach
        else:
            if "path" in layout.axes:
                self._find_delays(array)
            self.taps = tap_count(ofdm, self.longest)
        super()._survey(array)

    def _energy(self, slab: Array) -> Array:
        """That in the band, on average over the subcarriers."""
        turns = self._ofdm.turns(tap_delays(self._ofdm, self.taps))
        weighted = slab @ (turns.T @ turns.conj() / len(turns))
        return np.asarray(np.vecdot(slab, weighted).real.sum(axis=(2, 3)))

    def _read(self, array: Variable, selection: Selection) -> Array:
        with reading(self.path), np.errstate(all="ignore"):  # What is not finite is skipped.
            gains = self._chosen(array.read(selection))
            if self._subcarriers:
                return usable_blocks(self._fitted(gains))
            delays = self._delays(gains, selection) if self._delays_name else np.zeros(gains.shape)
            gains = np.where(np.isfinite(delays), gains, np.nan)
            taps = np.zeros((*gains.shape[:-1], self.taps), complex)
            for path in range(gains.shape[-1]):
                late = np.nan_to_num(delays[..., path]).clip(max=self.longest)
                taps += gains[..., path, None] * taps_of_paths(self._ofdm, late, self.taps)
        return usable_blocks(taps)

    def _chosen(self, slab: Array) -> Array:
        """(blocks, U, N, M, paths or subcarriers)."""
        return self._layout.choose(self._layout.paths(slab), self.shape).astype(complex)

    def _fitted(self, responses: Array) -> Array:
        """Least squares on the subcarriers that were measured, without each user's mean delay."""
        ofdm = self._ofdm
        responses = responses[..., self._subcarriers // 2 + ofdm.bins]
        antennas = (1, 2, 3)
        known = np.asarray(np.isfinite(responses).all(antennas) & responses.any(antennas))
        responses = np.where(known[:, None, None, None], responses, 0)
        steps = (responses[..., :-1] * responses[..., 1:].conj())[..., np.diff(ofdm.bins) == 1]
        mean = np.angle(steps.sum(axis=(2, 3, 4))) * ofdm.fft_size / (2 * np.pi)
        turns = ofdm.turns(_MEAN_DELAY * ofdm.prefix - mean)
        responses *= np.moveaxis(turns, 0, -1)[:, :, None, None]

        taps = np.full((*responses.shape[:-1], self.taps), np.nan, complex)
        for pattern in np.unique(known, axis=0):
            if 2 * pattern.sum() >= len(pattern):
                model = ofdm.turns(tap_delays(ofdm, self.taps)) * pattern[:, None]
                gram = model.conj().T @ model + _RIDGE * pattern.sum() * np.eye(self.taps)
                same = (known == pattern).all(axis=1)
                taps[same] = responses[same] @ np.linalg.solve(gram, model.conj().T).T
                missed = responses[same] - taps[same] @ model.T
                self._measured_and_missed += power(responses[same]).sum(), power(missed).sum()
        return taps

    def _find_delays(self, array: Variable) -> None:
        found, shapes = open_variables(self._absolute_path), self._delay_axes()
        names = [
            name
            for name, each in found.items()
            if not each.complex and each.shape in shapes and name not in self.variable.split(",")
        ]
        names = [name for name in names if name.lower().endswith("tau")] or names
        if len(names) != 1:
            raise InputError(
                f"the paths of {self.variable} in {self.path} need their delays in seconds: "
                f"store one real array called tau beside it, of the shape "
                + " or ".join(map(str, shapes))
            )
        self._delays_name, self.shortest = names[0], np.inf
        for selection in self._layout.slabs():
            with reading(self.path):
                gains = self._chosen(array.read(selection))
                delays = self._delays(gains, selection)
            heard = (gains != 0) & np.isfinite(delays)
            self.shortest = float(delays[heard].min(initial=self.shortest))
            self.longest = max(self.longest, float(np.nan_to_num(delays).max()))
        if self.longest > MOST_DELAY_SYMBOLS * self._ofdm.symbol_samples:
            raise InputError(
                f"{names[0]} in {self.path} reaches {self.longest / self._ofdm.sample_rate:.3g} s, "
                f"which is over {MOST_DELAY_SYMBOLS} symbols. Is it in seconds?"
            )

    def _delay_axes(self) -> dict[tuple[int, ...], list[int]]:
        """For each shape that the delays may have, the gains' axes that it holds."""
        shape, axes = self._layout.shape, self._layout.axes
        path = axes.index("path")
        own = [axis for axis in range(path + 1) if axes[axis] != "reim"]
        # Sionna's antennas are the last axis before the paths, and the last but two.
        by_place = [axis for axis in own if axis not in (path - 1, path - 3)]
        by_name = [axis for axis in own if axes[axis] not in ("rx", "tx")]
        choices = [path], own, by_name, by_place
        return {tuple(shape[axis] for axis in held): held for held in choices}

    def _delays(self, gains: Array, selection: Selection) -> Array:
        """In samples, and NaN if negative. A path with no gain has the delay 0."""
        variable = open_variables(self._absolute_path)[self._delays_name]
        held = self._delay_axes()[variable.shape]
        seconds = variable.read(tuple(selection[axis] for axis in held))
        seconds = np.expand_dims(seconds, [i for i in range(len(selection)) if i not in held])
        whole = np.broadcast_to(seconds, [part.stop - part.start for part in selection])
        delays = self._chosen(whole).real * self._ofdm.sample_rate
        return np.where(gains == 0, 0, np.where((delays >= 0) & (delays < np.inf), delays, np.nan))

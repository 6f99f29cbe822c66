"""From readings to computing symbols, and from estimates back to the readings' own units."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from idlewave.blocks import Array, InputError
from idlewave.blocks.runtime.names import listed

from ..settings.plugins import users_code
from ..settings.scenario import Scenario
from ..text.tables import as_text, write_rows
from .functions import Pair, nomographic
from .readings import Readings

_LARGEST = 1e150


class Computation:
    """A function of a table of readings, as the link carries it.

    User u sends w_u (ρ(s) − offset) / scale, two rows to a complex symbol. The offset and the scale
    are public. By default they are the table's mean, and the least scale that keeps every user's
    mean power within 1, and so within the budget.

    Attributes:
        readings: the table.
        exact: (rows,), the function's true value.
        symbols: (uses, U), what the users send.
    """

    def __init__(
        self, scenario: Scenario, readings: Readings, function: Pair | None = None
    ) -> None:
        self.readings = readings
        self.name = "own" if function else scenario.function
        values = self.readings.values
        self._weights = np.array(scenario.weights or [1.0] * values.shape[1])
        if len(self._weights) != values.shape[1]:
            raise InputError(
                f"weights has {len(self._weights)} values for {values.shape[1]} users: "
                f"{listed(readings.names)}"
            )
        rho, self._phi = function or nomographic(scenario, values, self._weights)
        with users_code(self.name, "on the readings"), np.errstate(all="ignore"):
            terms = np.asarray(rho(values), dtype=float).reshape(values.shape)
        for row, user in np.argwhere(~(abs(terms) < _LARGEST)):
            raise InputError(
                f"{self.readings.place(row, user)}: {values[row, user]:g} is outside the domain of "
                f"the function {self.name}"
            )
        for name in ("weights", "offset", "scale"):
            if np.max(np.abs(getattr(scenario, name) or 0)) > _LARGEST:
                raise InputError(f"{name} is over {_LARGEST:g}: use smaller units")
        self.exact = self._finish(terms @ self._weights)

        self.offset = float(terms.mean()) if scenario.offset is None else scenario.offset
        centred = self._weights * (terms - self.offset)
        self.scale = self._choose_scale(centred, scenario.scale)
        pairs = np.pad(centred, ((0, len(centred) % 2), (0, 0))) / self.scale / np.sqrt(2)
        self.symbols = (pairs[0::2] + 1j * pairs[1::2]).astype(np.complex64)

    @property
    def power(self) -> float:
        """E|f|² of the symbols' sum, which NMSE is relative to."""
        return float(np.mean(abs(self.symbols.sum(axis=1)) ** 2))

    def result(self, estimates: Array) -> "Computed":
        """What the estimates of the first channel uses say of their rows."""
        parts = np.stack([estimates.real, estimates.imag], axis=-1).ravel()[: len(self.exact)]
        sums = np.sqrt(2) * self.scale * parts.astype(float) + self.offset * self._weights.sum()
        exact = self.exact[: len(sums)]
        return Computed(
            self.name, self.offset, self.scale, exact, self._finish(sums), self.readings
        )

    def _finish(self, sums: Array) -> Array:
        with users_code(self.name, "on the sums"), np.errstate(all="ignore"):
            return np.asarray(self._phi(sums), dtype=float).reshape(sums.shape)

    def _choose_scale(self, centred: Array, given: float | None) -> float:
        with np.errstate(over="ignore"):
            spread = np.sqrt(np.mean(centred**2, axis=0))
        if not np.isfinite(spread).all():
            raise InputError("the weighted readings are too large to square: use smaller units")
        if given is None:
            return float(spread.max()) or 1.0
        if spread.max() > given * (1 + 1e-6):
            raise InputError(
                f"scale is {given:g}, so column {self.readings.names[spread.argmax()]} would "
                f"exceed the power budget. At an offset of {self.offset:g}, it needs "
                f"{spread.max():.7g}"
            )
        return given


@dataclass(frozen=True)
class Computed:
    """A function of real readings, in their own units.

    Attributes:
        function: its name.
        offset, scale: the public standardisation of ρ(s).
        exact, estimate: (rows,), for the rows that the run reached.
        readings: the table, with its columns' `names` and its `values`.
    """

    function: str
    offset: float
    scale: float
    exact: Array
    estimate: Array
    readings: Readings

    def to_dict(self) -> dict[str, Any]:
        """A summary for JSON. The errors are over the rows in which φ gave a number."""
        error = self.estimate - self.exact
        error = error[np.isfinite(error)]
        return {
            "function": self.function,
            "columns": self.readings.names,
            "left_out": dict(self.readings.left_out),
            "offset": self.offset,
            "scale": self.scale,
            "rows": len(error),
            "rows_in_table": len(self.readings.rows),
            "bias": float(error.mean()) if len(error) else None,
            "rms_error": float(np.sqrt(np.mean(error**2))) if len(error) else None,
        }

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a CSV file of the table's columns, then the exact value and the estimate."""
        table = self.readings
        names = [*(name for name, _ in table.labels), *table.names, "exact", "estimate"]
        rows = (
            [
                *(as_text(cells[row]) for _, cells in table.labels),
                *table.values[row],
                exact,
                estimate,
            ]
            for row, (exact, estimate) in enumerate(zip(self.exact, self.estimate, strict=True))
        )
        write_rows(Path(path), [list(map(as_text, names)), *rows], encoding="utf-8-sig")

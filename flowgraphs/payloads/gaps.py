"""Missing readings: the codes that stand for them, and what takes their place."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from idlewave.blocks import Array

from ..text.cells import is_gap, rough_number

_WELL_KNOWN = re.compile(r"-?999+(\.9+)?|-99(\.9+)?|-200|-127|-32768|32767|65535")
_LEAST_CELLS, _LEAST_OTHERS = 3, 5
_SPREADS = 3


def absence(codes: Sequence[float | str]) -> Callable[[str], bool]:
    """A test of whether a cell has no reading: it is a gap, or one of the codes."""
    words = {code.casefold() for code in codes if isinstance(code, str)}
    numbers = {code for code in codes if not isinstance(code, str)}

    def absent(cell: str) -> bool:
        return is_gap(cell) or cell.casefold() in words or rough_number(cell) in numbers

    return absent if codes else is_gap


def likely_codes(values: Array) -> list[float]:
    """The values that recur far from the rest of a column, as a code for "missing" would.

    A well-known code, such as −9999, need not recur.
    """
    found: dict[float, None] = {}
    for column in values.T:
        column = column[abs(column) < 1e300]
        for value in {column.min(), column.max()} if len(column) else ():
            rest = column[column != value]
            if not len(rest):
                continue
            gap = abs(rest - value).min()
            spread = np.ptp(np.percentile(rest, [10, 90]))
            known = _WELL_KNOWN.fullmatch(f"{value:.10g}") and gap > abs(value) / 2
            many = len(column) - len(rest) >= _LEAST_CELLS and len(rest) >= _LEAST_OTHERS
            if (known and gap > spread) or (many and gap > _SPREADS * spread > 0):
                found[float(value)] = None
    return sorted(found)


def carried_down(values: Array) -> Array:
    """Each NaN replaced by the last number above it, if there is one."""
    rows = np.where(np.isnan(values), 0, np.arange(len(values))[:, None])
    return np.take_along_axis(values, np.maximum.accumulate(rows), axis=0)

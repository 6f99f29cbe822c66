"""An array of readings as the value of a setting."""

import hashlib
import re
from typing import Any, Self

import numpy as np

from idlewave.blocks import Array, InputError

_NAME = re.compile(r"array \d+x\d+ sha256:[0-9a-f]{16}")


class NamedArray(str):
    """A table of numbers, under a name that is made from its content.

    Files and peers get the name alone, as they get a file's name and not its bytes.

    Attributes:
        array: (rows, columns), a copy of the numbers, with NaN for those that are missing.
        columns: their names.
    """

    array: Array
    columns: list[str]

    @classmethod
    def of(cls, table: Any, source: str = "values") -> Self:
        """From an array, nested lists or a data frame. `source` names it in errors."""
        array, columns = _numbers(table, source)
        digest = hashlib.sha256(repr(columns).encode() + array.astype("<f8").tobytes())
        named = cls("array {}x{} sha256:{}".format(*array.shape, digest.hexdigest()[:16]))
        array.flags.writeable = False
        named.array, named.columns = array, columns
        return named


def is_bare_name(values: str) -> bool:
    """Whether this is an array's name as a file has stored it, without the numbers."""
    return not isinstance(values, NamedArray) and bool(_NAME.fullmatch(values))


def _numbers(table: Any, source: str) -> tuple[Array, list[str]]:
    wanted = "real numbers, with a row for each moment and a column for each user"
    try:
        given = np.ma.asanyarray(table)
        names = given.dtype.names or getattr(table, "columns", ())
        if given.dtype.names:
            given = np.ma.column_stack([given[name] for name in names])
        if given.dtype.kind not in "biufO":
            raise InputError(f"{source} holds {given.dtype}, but needs {wanted}")
        array = np.array(given.astype(float).filled(np.nan), order="C")
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{source} needs a file's name, or a table of {wanted}") from None
    if array.ndim != 2 or not array.size or len(names) not in (0, array.shape[1]):
        raise InputError(f"{source} has the shape {array.shape}, but needs (rows, users): {wanted}")
    array[np.isnan(array)] = np.nan  # NaN has many bit patterns, and a name must have one.
    return array, [str(name) for name in names] or [f"column {c + 1}" for c in range(len(array.T))]

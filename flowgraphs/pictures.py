"""What every figure shares: its colours, and writing it to a file."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from idlewave.blocks import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PathLike = str | os.PathLike[str]

FORMATS = (".png", ".pdf", ".svg")
# Okabe and Ito's colours, which people with colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_NARROW_INCHES = 4


def save(figure: Figure, paths: Iterable[PathLike]) -> None:
    """Write a figure to each path, in the format of its suffix."""
    from matplotlib import rc_context

    targets = [Path(path) for path in paths]
    for path in targets:
        if path.suffix.lower() not in FORMATS:
            raise InputError(
                f"cannot draw to {path}: its suffix must be one of {', '.join(FORMATS)}"
            )
    # Journals refuse the Type 3 fonts that a PDF would have by default.
    with rc_context({"pdf.fonttype": 42}):
        for path in targets:
            try:
                figure.savefig(path, dpi=300 if figure.get_figwidth() < _NARROW_INCHES else 160)
            except OSError as error:
                raise InputError(f"cannot write {path}: {error.strerror}") from None
            except ValueError as error:
                raise InputError(
                    f"cannot typeset a label: {' '.join(str(error).split())}"
                ) from None

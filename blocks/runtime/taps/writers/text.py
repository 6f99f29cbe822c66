"""CSV."""

import csv
from pathlib import Path

import numpy as np

from ...graph.stream_type import Array, Every, StreamType
from .naming import column_name


class CsvWriter:
    """One stream: a row for each frame, and a column for each value or each part of one."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("w", newline="", encoding="utf-8")
        self._rows = csv.writer(self._file, lineterminator="\n")
        self._count = 0

    def add(self, name: str, kind: StreamType) -> None:
        parts = ["_re", "_im"] if kind.dtype.kind == "c" else [""]
        cells = ["_".join([name, *map(str, index)]) for index in np.ndindex(kind.shape)]
        counter = "item" if isinstance(kind.rate, Every) else kind.rate
        self._rows.writerow(
            [counter, *(column_name(cell + part) for cell in cells for part in parts)]
        )

    def write(self, name: str, items: Array) -> None:
        values = items.reshape(len(items), -1).view(items.real.dtype)
        for index, row in enumerate(values.astype(np.uint8) if values.dtype == bool else values):
            self._rows.writerow([self._count + index, *map(str, row)])
        self._count += len(items)
        self._file.flush()

    def close(self) -> None:
        self._file.close()

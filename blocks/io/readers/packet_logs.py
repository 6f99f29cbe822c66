"""What the logs of Wi-Fi cards share: records behind their lengths, which csiread decodes.

csiread is compiled, and trusts the lengths and antenna numbers that it is given. So it never sees
a user's file, only a copy of measurements that were checked and stripped of their payloads.
"""

import tempfile
from array import array
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, Literal, NamedTuple

import numpy as np

from ...runtime import Array, InputError
from .variable import Selection, Variable

ANTENNAS = 3


class Extent(NamedTuple):
    """What one packet's CSI covers: `rx` has the antennas' numbers, and the others are counts."""

    subcarriers: int
    rx: tuple[int, ...]
    tx: int


# A record as csiread takes it, and its extent.
Measurement = tuple[bytes, Extent]


@dataclass(frozen=True)
class Log:
    """How a tool writes its log.

    Attributes:
        name: for messages.
        parse: a record's measurement, or None if it has none. Raises ValueError if it is broken.
        decode: (packets, subcarriers, 3, 3), from csiread, a file and its number of packets.
        order: the byte order of the lengths.
        start: where the first record is.
    """

    name: str
    parse: Callable[[bytes], Measurement | None]
    decode: Callable[[Any, str, int], Array]
    order: Literal["little", "big"]
    start: int = 0

    def variables(self, path: Path) -> dict[str, Variable]:
        """`csi`, (packets, subcarriers, rx, tx), with NaN for what a packet lacks."""
        try:
            import csiread
        except ImportError:
            raise InputError(
                f"{path} is {self.name}, which needs csiread: "
                "in idlewave's checkout, run pip install '.[wifi]'"
            ) from None
        offsets, extents, warnings = self._index(path)
        subcarriers = max(extent.subcarriers for extent in extents)
        rx = sorted({antenna for extent in extents for antenna in extent.rx})
        tx = max(extent.tx for extent in extents)
        path = path.absolute()

        def read(selection: Selection) -> Array:
            csi = self._decoded(csiread, path, offsets[selection[0]])
            present = csi.any(axis=1, keepdims=True)
            return np.where(present, csi, np.nan)[:, :subcarriers, rx, :tx][:, *selection[1:]]

        shape = (len(offsets), subcarriers, len(rx), tx)
        csi = Variable(shape, np.dtype(complex), read, "block,subcarrier,rx,tx", warnings=warnings)
        return {"csi": csi}

    def _index(self, path: Path) -> tuple["array[int]", set[Extent], tuple[str, ...]]:
        """Where the measurements are, what they cover, and a warning if the log is cut."""
        offsets, extents, size = array("q"), set(), path.stat().st_size
        with path.open("rb") as file:
            position = file.seek(self.start)
            while record := self._record(file):
                try:
                    found = self.parse(record)
                except ValueError:
                    break
                if found:
                    offsets.append(position)
                    extents.add(found[1])
                position = file.tell()
            # A crash can leave zeros where the last records should be.
            if record or any(piece.strip(b"\0") for piece in iter(lambda: file.read(1 << 20), b"")):
                raise ValueError(
                    f"the record at byte {position:,} is broken; those before it are whole"
                )
        if not offsets:
            raise InputError(f"{path} is {self.name}, but holds no whole record with CSI")
        cut = (
            f"{path.name} is cut in its last record, at byte {position:,}. The packets before it "
            "are read."
        )
        return offsets, extents, (cut,) if position < size else ()

    def _record(self, file: IO[bytes]) -> bytes:
        """The next record, or nothing if it is not whole."""
        length = int.from_bytes(file.read(2), self.order)
        record = file.read(length)
        return record if len(record) == length else b""

    def _decoded(self, csiread: Any, path: Path, offsets: "array[int]") -> Array:
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder) / "log"
            with path.open("rb") as file, copy.open("wb") as out:
                for offset in offsets:
                    file.seek(offset)
                    record = self._record(file)
                    if not (found := record and self.parse(record)):
                        raise InputError(f"{path} has changed since it was opened")
                    out.write(found[0])
            with np.errstate(all="ignore"):
                return self.decode(csiread, str(copy), len(offsets))

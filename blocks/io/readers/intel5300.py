"""Logs of the Linux 802.11n CSI Tool for the Intel 5300, read through csiread."""

from pathlib import Path

import numpy as np

from ...runtime import InputError
from .variable import Variable

_CSI, _PAYLOAD = 0xBB, 0xC1
_ANTENNAS = 3


def begins_a_log(head: bytes) -> bool:
    """Whether the first record is a whole measurement, or a payload that one follows."""
    if head[2:3] == bytes([_PAYLOAD]):
        head = head[2 + int.from_bytes(head[:2]) :]
    return _is_measurement(head[2:], int.from_bytes(head[:2]))


def variables(path: Path) -> dict[str, Variable]:
    """`csi`, (packets, 30, rx, tx), scaled as the tool does, with NaN for absent antennas."""
    try:
        import csiread
    except ImportError:
        raise InputError(
            f"{path} is an Intel 5300 log, which needs csiread: "
            "in idlewave's checkout, run pip install '.[wifi]'"
        ) from None
    _check_records(path.read_bytes())
    log = csiread.Intel(str(path), nrxnum=_ANTENNAS, ntxnum=_ANTENNAS, if_report=False)
    log.read()
    present = log.csi.any(axis=1, keepdims=True)
    with np.errstate(all="ignore"):
        csi = np.where(present, log.get_scaled_csi(), np.nan)
    rx, tx = (np.flatnonzero(present.any(axis=(0, 1, other))) for other in (3, 2))
    return {"csi": Variable.of(csi[:, :, rx][..., tx], axes="block,block,rx,tx")}


def _is_measurement(record: bytes, length: int) -> bool:
    if len(record) < 21 or record[0] != _CSI:
        return False
    rx, tx = record[9], record[10]
    size = 60 * rx * tx + 12
    fits = int.from_bytes(record[17:19], "little") == size and length >= 21 + size
    return fits and 0 < rx <= _ANTENNAS and 0 < tx <= _ANTENNAS


def _check_records(data: bytes) -> None:
    """csiread is compiled, and trusts the lengths and antenna numbers in the file."""
    position = 0
    while position < len(data):
        length = int.from_bytes(data[position : position + 2])
        record = data[position + 2 : position + 2 + length]
        if not 0 < length == len(record) or (
            record[0] == _CSI and not (_is_measurement(record, length) and _has_antennas(record))
        ):
            raise ValueError(
                f"the record at byte {position:,} is broken; those before it are whole"
            )
        position += 2 + length


def _has_antennas(record: bytes) -> bool:
    return all(record[16] >> 2 * chain & 3 < _ANTENNAS for chain in range(record[9]))

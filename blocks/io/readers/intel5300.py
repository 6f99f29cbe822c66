"""Logs of the Linux 802.11n CSI Tool for the Intel 5300."""

from typing import Any

from ...runtime import Array
from .packet_logs import ANTENNAS, Extent, Log, Measurement

_CSI, _PAYLOAD = 0xBB, 0xC1
_HEADER_BYTES = 21
_SUBCARRIERS = 30


def recognise(head: bytes) -> Log | None:
    """The log's format, if these bytes begin with a measurement, or with several payloads."""
    payloads = 0
    while head[2:3] == bytes([_PAYLOAD]) and payloads < 4:
        head, payloads = head[2 + int.from_bytes(head[:2]) :], payloads + 1
    if payloads == 4 or _is_measurement(head[2:], int.from_bytes(head[:2])):
        return Log("an Intel 5300 log", _parse, _decode, "big")
    return None


def _is_measurement(record: bytes, length: int) -> bool:
    if len(record) < _HEADER_BYTES or record[0] != _CSI:
        return False
    rx, tx = record[9], record[10]
    size = 2 * _SUBCARRIERS * rx * tx + 12
    fits = int.from_bytes(record[17:19], "little") == size and length >= _HEADER_BYTES + size
    return fits and 0 < rx <= ANTENNAS and 0 < tx <= ANTENNAS


def _parse(record: bytes) -> Measurement | None:
    if record[0] != _CSI:
        return None
    if not _is_measurement(record, len(record)):
        raise ValueError("its sizes do not agree")
    rx = tuple(record[16] >> 2 * chain & 3 for chain in range(record[9]))
    if max(rx) >= ANTENNAS:
        raise ValueError("it names a fourth antenna")
    record = record[: _HEADER_BYTES + int.from_bytes(record[17:19], "little")]
    return len(record).to_bytes(2) + record, Extent(_SUBCARRIERS, rx, record[10])


def _decode(csiread: Any, file: str, packets: int) -> Array:
    """Scaled as the tool does, so that |h|² is the SNR."""
    log = csiread.Intel(file, ANTENNAS, ANTENNAS, if_report=False, bufsize=packets)
    log.read()
    csi: Array = log.get_scaled_csi()
    return csi

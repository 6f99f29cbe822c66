"""Logs of the Atheros CSI Tool."""

import struct
from functools import partial
from typing import Any, Literal

import numpy as np

from ...runtime import Array
from .packet_logs import ANTENNAS, Extent, Log, Measurement

# Bytes of CSI, subcarriers, rx and tx antennas, and bytes of payload; the rest is not needed.
_HEADER = "8xH6xBBB4xH"
_HEADER_BYTES = 25
_SUBCARRIERS = (56, 114)
_BITS = 20


def recognise(head: bytes) -> Log | None:
    """The log's format, if these bytes begin with a record.

    Routers write big-endian numbers. Some versions of the tool say which in a first byte.
    """
    orders: dict[Literal["little", "big"], bytes] = {"little": b"\x00", "big": b"\xff"}
    for order, mark in orders.items():
        for start in (0, 1) if head.startswith(mark) else (0,):
            if _begins_with_csi(head[start:], order):
                return Log("an Atheros log", partial(_parse, order=order), _decode, order, start)
    return None


def _begins_with_csi(head: bytes, order: Literal["little", "big"]) -> bool:
    """Packets without CSI may come first."""
    position = 0
    try:
        while True:
            start = position + 2
            position = start + int.from_bytes(head[position:start], order)
            if _parse(head[start:position], order):
                return True
    except ValueError:
        return False


def _parse(record: bytes, order: str) -> Measurement | None:
    if len(record) < _HEADER_BYTES:
        raise ValueError("it has no header")
    layout = ("<" if order == "little" else ">") + _HEADER
    size, subcarriers, rx, tx, payload = struct.unpack_from(layout, record)
    if len(record) != _HEADER_BYTES + size + payload:
        raise ValueError("its sizes do not agree")
    if not size:
        return None
    needed = -(-subcarriers * rx * tx * _BITS // 8)
    if subcarriers not in _SUBCARRIERS or not 0 < needed <= size or max(rx, tx) > ANTENNAS:
        raise ValueError("its CSI does not fit its antennas and subcarriers")
    header = struct.pack("<H" + _HEADER, _HEADER_BYTES + needed, needed, subcarriers, rx, tx, 0)
    csi = record[_HEADER_BYTES : _HEADER_BYTES + needed]
    return header + csi, Extent(subcarriers, tuple(range(rx)), tx)


def _decode(csiread: Any, file: str, packets: int) -> Array:
    """In the card's own integer units."""
    most = max(_SUBCARRIERS)
    log = csiread.Atheros(file, ANTENNAS, ANTENNAS, tones=most, if_report=False, bufsize=packets)
    log.read()
    beyond = np.arange(most)[:, None, None] >= log.num_tones[:, None, None, None]
    return np.where(beyond & log.csi.any(axis=1, keepdims=True), np.nan, log.csi)

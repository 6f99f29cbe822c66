"""The packets that carry a file.

A file and its SHA-256 are cut into packets of 256 bytes: the file's length (4 bytes), 248 bytes of
content, and a CRC-32 of the packet's number and both. Each packet is scrambled, because the power
budget and the detector count on equally likely words.
"""

import hashlib
import zlib

import numpy as np

from ..runtime import Array

PACKET_BYTES = 256
CONTENT_BYTES = 248
HASH_BYTES = 32
LARGEST_FILE = 2**32 - 1
_LENGTH_BYTES = 4


def packet_count(length: int) -> int:
    """How many packets a file of so many bytes takes."""
    return -(-(length + HASH_BYTES) // CONTENT_BYTES)


def content_before(position: int) -> int:
    """How many bytes of content come before this byte of the packets."""
    number, offset = divmod(position, PACKET_BYTES)
    return number * CONTENT_BYTES + min(max(offset - _LENGTH_BYTES, 0), CONTENT_BYTES)


def pack(number: int, length: int, content: bytes) -> Array:
    """The bits of a packet."""
    body = length.to_bytes(_LENGTH_BYTES) + content.ljust(CONTENT_BYTES, b"\0")
    return np.unpackbits(np.frombuffer(body + _checksum(number, body), np.uint8) ^ _mask(number))


def unpack(number: int, bits: Array) -> tuple[int | None, bytes]:
    """The file's length, or None if the packet is damaged, and the content as it arrived."""
    packet = (np.packbits(bits) ^ _mask(number)).tobytes()
    body, intact = packet[:-4], packet[-4:] == _checksum(number, packet[:-4])
    return int.from_bytes(body[:_LENGTH_BYTES]) if intact else None, body[_LENGTH_BYTES:]


def _checksum(number: int, body: bytes) -> bytes:
    return zlib.crc32(number.to_bytes(4) + body).to_bytes(4)


def _mask(number: int) -> Array:
    return np.frombuffer(hashlib.shake_128(number.to_bytes(4)).digest(PACKET_BYTES), np.uint8)

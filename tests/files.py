"""Writers of channel files that no library writes, each made from the format's description."""

import struct

import numpy as np

from idlewave.blocks.io.readers.opening import open_variables, pick, reading

from support import ROOT

OCTAVE = ROOT / "tests" / "blocks" / "io" / "readers" / "octave"


def load(path, name=None):
    """The whole of one array."""
    variable = pick(path, open_variables(path), name)
    with reading(path):
        return variable.read((slice(None),) * len(variable.shape))


def integers(seed, *shape, most=127):
    rng = np.random.default_rng(seed)
    return rng.integers(-most, most, shape) + 1j * rng.integers(1, most, shape)


def packed(fields):
    """(value, bits) pairs, from the lowest bit of the first byte on."""
    number = position = 0
    for value, bits in fields:
        number |= int(value) % (1 << bits) << position
        position += bits
    return number.to_bytes(-(-position // 8), "little")


def intel_record(csi, rssi=(40, 40, 40), noise=-91, agc=30, antennas=(0, 1, 2)):
    """A measurement of (30, receive chains, tx)."""
    fields = []
    for subcarrier in csi:
        fields.append((0, 3))
        fields += [(part, 8) for entry in subcarrier.flat for part in (entry.real, entry.imag)]
    body = packed(fields)
    selection = sum(antenna << 2 * chain for chain, antenna in enumerate(antennas))
    head = struct.pack(
        "<B8x5BbBBHH", 0xBB, *csi.shape[1:], *rssi, noise, agc, selection, len(body), 0
    )
    return (len(head) + len(body)).to_bytes(2) + head + body


def intel_payload(size):
    return (size + 1).to_bytes(2) + b"\xc1" + b"A" * size


def atheros_record(csi, order="<", payload=10):
    """A measurement of (subcarriers, rx, tx)."""
    body = packed((part, 10) for entry in csi.flat for part in (entry.imag, entry.real))
    head = struct.pack(order + "QHH4x3B4xH", 1234, len(body), 2437, *csi.shape, payload)
    return struct.pack(order + "H", len(head) + len(body) + payload) + head + body + b"A" * payload


def mat_element(kind, data):
    return struct.pack("<2I", kind, len(data)) + data + bytes(-len(data) % 8)


def mat_matrix(kind, shape, name, contents=b""):
    flags, dimensions = struct.pack("<2I", kind, 0), np.array(shape, "<i4").tobytes()
    head = mat_element(6, flags) + mat_element(5, dimensions) + mat_element(1, name)
    return mat_element(14, head + contents)


MAT_HEADER = b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM"

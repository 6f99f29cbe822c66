import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from idlewave.blocks import PER_USE
from idlewave.blocks.runtime import StreamType
from idlewave.blocks.runtime.errors import ProtocolError
from idlewave.blocks.runtime.transport import wire

KIND = StreamType(np.dtype(np.complex64), (2,), PER_USE)
ITEMS = np.arange(6, dtype=np.complex64).reshape(3, 2)
HEADER, PAYLOAD = wire.FramesHeader("s", KIND)(7, len(ITEMS)), bytes(wire.raw(ITEMS))

scalars = (
    st.none()
    | st.booleans()
    | st.integers(-(2**63), 2**64 - 1)
    | st.floats()
    | st.text()
    | st.binary()
)
values = st.recursive(
    scalars, lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner), max_leaves=4
)


def taken(header, *payload):
    """The frames that a message is taken for, or None. Any other exception fails the test."""
    try:
        decoded = wire.decode(header)
        return wire.decode_frames(decoded, payload, KIND) if decoded["kind"] == "frames" else None
    except ProtocolError:
        return None


def test_the_format_is_pinned():
    fields = {"stream": "s", "index": 7, "count": 3, "dtype": "<c8", "shape": [2]}
    assert msgpack.unpackb(HEADER) == {"version": 1, "kind": "frames", **fields}
    assert np.arange(6, dtype="<c8").tobytes() == PAYLOAD
    np.testing.assert_array_equal(taken(HEADER, PAYLOAD), ITEMS)


@settings(max_examples=300)
@given(st.binary() | values.map(msgpack.packb))
def test_noise_is_never_taken_for_frames(header):
    assert taken(header, PAYLOAD) is None


@settings(max_examples=300)
@given(st.sampled_from(["version", "kind", "count", "dtype", "shape"]), values)
def test_a_header_with_a_wrong_field_is_never_taken(field, value):
    header = msgpack.packb(msgpack.unpackb(HEADER) | {field: value})
    assert header == HEADER or taken(header, PAYLOAD) is None


@settings(max_examples=300)
@given(st.integers(0, len(HEADER) - 1), st.binary(max_size=2))
def test_a_damaged_header_gives_the_same_items_or_none(position, junk):
    items = taken(HEADER[:position] + junk + HEADER[position + 1 :], PAYLOAD)
    assert items is None or np.array_equal(items, ITEMS)


@pytest.mark.parametrize("payload", [[], [PAYLOAD[:-1]], [PAYLOAD + b"0"], [PAYLOAD, b""]])
def test_a_payload_of_the_wrong_size_is_never_taken(payload):
    assert taken(HEADER, *payload) is None


def test_an_oversized_header_is_not_parsed():
    with pytest.raises(ProtocolError, match="over the limit"):
        wire.decode(wire.encode("log", level=1, text="x" * wire.MAX_HEADER_BYTES))

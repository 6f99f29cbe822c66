"""The wire format: a msgpack header and, for frames, a second part with the raw items.

docs/wire-format.md describes each message.
"""

from collections.abc import Callable, Sequence
from typing import Any

import msgpack
import numpy as np

from ..errors import ProtocolError
from ..graph.stream_type import Array, StreamType
from ..graph.timing import FOREVER

VERSION = 1
MAX_HEADER_BYTES = 1 << 20
MAX_MESSAGE_BYTES = 1 << 29
FEATURES = ("pacing", "changes")
"""What this release can do beyond the first. A peer is sent none of it unless it says the same."""

Header = dict[str, Any]

_FIELDS: dict[str, dict[str, type]] = {
    # Between processes that share a stream.
    "frames": {"stream": str, "index": int, "count": int, "dtype": str, "shape": list},
    "end": {"stream": str, "count": int},
    "credit": {"stream": str, "role": str, "until": int},
    "cancel": {"stream": str, "role": str},
    "ack": {"stream": str, "role": str},
    # From a process to the launcher.
    "hello": {"role": str, "pid": int, "inbox": str},
    "heartbeat": {},
    "log": {"level": int, "text": str},
    "failed": {"role": str, "text": str, "traceback": str},
    "done": {},
    "finished": {"blocks": list},
    "paused": {"positions": dict, "ending": list},
    # From the launcher to a process.
    "waiting": {"roles": list},
    "start": {"inboxes": dict, "destinations": dict},
    "stop": {},
    "refused": {"text": str},
    "abandon": {"blocks": list},
    "pause": {},
    "resume": {"use": int, "updates": list},
    # Between a live tap and the launcher.
    "describe": {},
    "description": {"timing": dict, "streams": dict, "status": dict},
    "set": {"values": dict},
    "changed": {"use": int},
}

_OPTIONAL: dict[str, type] = {
    **dict.fromkeys(("settings", "costs", "notes"), dict),
    **dict.fromkeys(("features", "updates", "watch"), list),
    "monitor": str,
    "length": int,
}


def _is_text(entry: Any) -> bool:
    return type(entry) is str


def _is_cost(entry: Any) -> bool:
    numbers = {"calls", "seconds", "cpu_seconds"}
    return (
        type(entry) is dict
        and _is_text(entry.get("process"))
        and all(
            key in numbers and type(entry[key]) in (int, float)
            for key in entry.keys() - {"process"}
        )
    )


_ENTRIES: dict[str, Callable[[Any], bool]] = {
    **dict.fromkeys(("roles", "blocks", "ending", "watch", "features", "inboxes"), _is_text),
    "positions": lambda entry: type(entry) is int and entry >= 0,
    "notes": lambda entry: type(entry) is dict,
    "costs": _is_cost,
}
"""What each entry of these lists and maps must be."""


def _check_field(header: Header, name: str, expected: type) -> None:
    value: Any = header.get(name)
    sound = type(value) is expected and not (isinstance(value, int) and value < 0)
    if sound and name in _ENTRIES:
        sound = all(map(_ENTRIES[name], value.values() if expected is dict else value))
    if not sound:
        raise ProtocolError(f"a {header['kind']} message has {value!r:.40} for its {name}")


def as_sent(value: Any) -> Any:
    """A value as it comes out at the other end, with lists for tuples."""
    return msgpack.unpackb(msgpack.packb(value))


def encode(kind: str, **fields: Any) -> bytes:
    """The header of a message."""
    return bytes(msgpack.packb({"version": VERSION, "kind": kind, **fields}))


def decode(part: bytes | memoryview) -> Header:
    """A header that has every field of its kind. Fields that this version lacks are let through."""
    if len(part) > MAX_HEADER_BYTES:
        raise ProtocolError(
            f"a header of {len(part)} bytes is over the limit of {MAX_HEADER_BYTES}"
        )
    try:
        header = msgpack.unpackb(part)
    except (ValueError, TypeError, msgpack.UnpackException) as error:
        raise ProtocolError(f"a header is not msgpack ({error or type(error).__name__})") from None
    if not isinstance(header, dict):
        raise ProtocolError("a header is not a map")
    version, kind = header.get("version"), header.get("kind")
    if type(version) is not int or version != VERSION:
        raise ProtocolError(f"a message has protocol version {version!r:.20}, not {VERSION}")
    if not isinstance(kind, str) or kind not in _FIELDS:
        raise ProtocolError(f"a message has the unknown kind {kind!r:.40}")
    fields = _FIELDS[kind]
    for name, expected in fields.items():
        value: Any = header.get(name)
        # Most fields are plainly sound, and a call for each would add much to their cost.
        if type(value) is not expected or name in _ENTRIES or (type(value) is int and value < 0):
            _check_field(header, name, expected)
    if len(header) > len(fields) + 2:
        for name in header.keys() & _OPTIONAL.keys():
            _check_field(header, name, _OPTIONAL[name])
    return header


class FramesHeader:
    """Encodes the headers of one stream's frames messages, which differ only in a few numbers."""

    def __init__(self, stream: str, kind: StreamType) -> None:
        self._pack = msgpack.Packer(buf_size=256).pack
        self._fields: Header = {"version": VERSION, "kind": "frames", "stream": stream}
        self._fields |= {"index": 0, "count": 0, "dtype": kind.dtype.str, "shape": kind.shape}

    def __call__(self, index: int, count: int, length: int = FOREVER) -> bytes:
        """The header of consecutive frames, with the stream's `length` if it ends in the last."""
        fields = self._fields
        fields["index"], fields["count"] = index, count
        header: bytes = self._pack(fields if length == FOREVER else fields | {"length": length})
        return header


def raw(items: Array) -> memoryview:
    """The second part of a frames message. Items that lie in order in memory are not copied."""
    return items.ravel().view(np.uint8).data


def decode_frames(header: Header, payload: Sequence[bytes | memoryview], kind: StreamType) -> Array:
    """The items of a frames message, read-only, if they are of the stream's type."""
    stream, count = header["stream"], header["count"]
    if header["dtype"] != kind.dtype.str or header["shape"] != list(kind.shape):
        raise ProtocolError(
            f"frames of {stream} are {header['dtype']:.20} {header['shape']!r:.60}, "
            f"not {kind.dtype.str} {list(kind.shape)}"
        )
    if count == 0 or len(payload) != 1 or len(payload[0]) != count * kind.item_bytes:
        raise ProtocolError(
            f"{count} frames of {stream} came with parts of {[len(p) for p in payload[:4]]} bytes, "
            f"where one frame has {kind.item_bytes}"
        )
    items: Array = np.ndarray((count, *kind.shape), kind.dtype, payload[0])
    items = items if items.flags.aligned else items.copy()
    items.setflags(write=False)
    return items

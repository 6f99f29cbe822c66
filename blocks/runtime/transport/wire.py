"""The wire format: a msgpack header and, for frames, a second part with the raw items.

docs/wire-format.md describes each message.
"""

from collections.abc import Callable, Sequence
from typing import Any

import msgpack
import numpy as np

from ..errors import ProtocolError
from ..graph.stream_type import Array, StreamType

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


def _is_sound(name: str, value: Any) -> bool:
    if name not in _ENTRIES:
        return type(value) is not int or value >= 0
    return all(map(_ENTRIES[name], value.values() if type(value) is dict else value))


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
    for name in (*fields, *header.keys() & _OPTIONAL.keys()):
        value, expected = header.get(name), fields.get(name) or _OPTIONAL[name]
        if type(value) is not expected or not _is_sound(name, value):
            raise ProtocolError(f"a {kind} message has {value!r:.40} for its {name}")
    return header


def encode_frames(stream: str, index: int, items: Array, **more: int) -> list[Any]:
    """The two parts of a message of consecutive frames. The items are not copied."""
    header = encode(
        "frames",
        stream=stream,
        index=index,
        count=len(items),
        dtype=items.dtype.str,
        shape=items.shape[1:],
        **more,
    )
    return [header, items.reshape(-1).view(np.uint8)]


def decode_frames(header: Header, payload: Sequence[bytes | memoryview], kind: StreamType) -> Array:
    """The items of a frames message, read-only, if they are of the stream's type."""
    stream, count = header["stream"], header["count"]
    if header["dtype"] != kind.dtype.str or header["shape"] != list(kind.shape):
        raise ProtocolError(
            f"frames of {stream} are {header['dtype']:.20} {header['shape']!r:.60}, "
            f"not {kind.dtype.str} {list(kind.shape)}"
        )
    sizes = [len(part) for part in payload]
    if count == 0 or sizes != [count * kind.item_bytes]:
        raise ProtocolError(
            f"{count} frames of {stream} came with parts of {sizes[:4]} bytes, "
            f"where one frame has {kind.item_bytes}"
        )
    items = np.frombuffer(payload[0], kind.dtype)
    items = items if items.flags.aligned else items.copy()
    items.flags.writeable = False
    return kind.items(items)

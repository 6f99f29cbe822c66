"""Parameters' values in msgpack's own types, so that nothing from a socket is unpickled."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import msgpack
import numpy as np

from ..errors import InputError, ProtocolError
from ..graph.changes import Update
from .wire import MAX_HEADER_BYTES

_MOST_BYTES = MAX_HEADER_BYTES // 2
_MALFORMED = TypeError, ValueError, OverflowError, RecursionError


def encode_updates(updates: Iterable[Update]) -> list[Any]:
    """Updates as a message holds them. Raises `InputError` for a value that cannot travel."""
    encoded = [
        [*update[:3], *encode_values({f"{update.block}.{update.parameter}": update.value}).values()]
        for update in updates
    ]
    if (size := len(msgpack.packb(encoded))) > _MOST_BYTES:
        raise InputError(
            f"the changes to come take {size:,} bytes, over the limit of {_MOST_BYTES:,}: "
            "send so many values as a stream"
        )
    return encoded


def decode_updates(encoded: list[Any]) -> list[Update]:
    try:
        return [Update(int(use), b, p, _decode(value)) for use, b, p, value in encoded]
    except _MALFORMED as error:
        raise ProtocolError(f"an update is malformed: {error}") from None


def encode_values(values: Mapping[str, Any]) -> dict[str, Any]:
    encoded = {}
    for name, value in values.items():
        try:
            encoded[name] = _encode(value)
        except TypeError as error:
            raise InputError(f"{name} {error}") from None
    return encoded


def decode_values(encoded: dict[Any, Any]) -> dict[str, Any]:
    try:
        return {str(name): _decode(value) for name, value in encoded.items()}
    except _MALFORMED as error:
        raise InputError(f"a value is malformed: {error}") from None


def _encode(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufc":
        return {"dtype": value.dtype.str, "shape": value.shape, "bytes": value.tobytes()}
    if isinstance(value, complex):
        return {"complex": [value.real, value.imag]}
    if isinstance(value, list):
        return [_encode(each) for each in value]
    if isinstance(value, tuple):
        return {"tuple": _encode(list(value))}
    if (
        value is None
        or isinstance(value, float | str)
        or (isinstance(value, int) and abs(value) < 2**63)
    ):
        return value
    raise TypeError(f"can take numbers, text, and lists or arrays of them, not {value!r:.40}")


def _decode(encoded: Any) -> Any:
    match encoded:
        case {"dtype": str(dtype), "shape": shape, "bytes": bytes(data)}:
            if not re.fullmatch(r"[<>|][biufc]\d{1,2}", dtype):
                raise ValueError(f"{dtype!r:.20} is no type of number")
            return np.frombuffer(data, dtype).reshape(shape).copy()[()]
        case {"complex": [real, imaginary]}:
            return complex(real, imaginary)
        case {"tuple": list(entries)}:
            return tuple(_decode(entries))
        case list(entries):
            return [_decode(each) for each in entries]
    return encoded

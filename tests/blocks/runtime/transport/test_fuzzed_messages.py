"""Damaged messages are refused, or read as what they say. IDLEWAVE_FUZZ multiplies the trials."""

import os
import random
from contextlib import suppress

import msgpack
import numpy as np
import pytest

from idlewave.blocks import PER_USE, InputError
from idlewave.blocks.runtime import Cost, StreamType
from idlewave.blocks.runtime.errors import ProtocolError
from idlewave.blocks.runtime.graph.changes import Update
from idlewave.blocks.runtime.transport import values, wire

TRIALS = 3000 * int(os.environ.get("IDLEWAVE_FUZZ", 1))
KIND = StreamType(np.dtype("<f4"), (2,), PER_USE)
VALUES = {"a": np.arange(4.0).reshape(2, 2), "b": (1j, [2, "x", None]), "c": np.float32(3)}
UPDATES = [Update(5, "block", name, value) for name, value in VALUES.items()]
SOUND = [
    wire.FramesHeader("x", KIND)(0, 3, length=3),
    wire.encode("hello", role="r", pid=1, inbox="i", features=["pacing"], settings={"seed": 1}),
    wire.encode("done", costs={"b": {"process": "r", "calls": 1}}, notes={"b": {"n": 1}}),
    wire.encode("paused", positions={"b": 5}, ending=["b"]),
    wire.encode("resume", use=5, updates=values.encode_updates(UPDATES)),
    wire.encode("set", values=values.encode_values(VALUES)),
]
ODD = [
    None,
    -1,
    2**63,
    1e400,
    "",
    "O",
    "(2,",
    b"x",
    [],
    {},
    [[]],
    {"tuple": 1},
    {"complex": ["", 1]},
]


def mutated(value, rng):
    if isinstance(value, dict | list) and value and rng.random() < 0.85:
        key = rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
        value[key] = mutated(value[key], rng)
        return value
    return rng.choice(ODD)


def damaged(rng):
    message = bytearray(rng.choice(SOUND))
    if rng.random() < 0.5:
        return msgpack.packb(mutated(msgpack.unpackb(message), rng))
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(message))
        message[at : at + rng.randint(0, 2)] = rng.randbytes(rng.randint(0, 2))
    return bytes(message)


def read(message):
    header = wire.decode(message)
    if header["kind"] == "frames":
        assert wire.decode_frames(header, [bytes(24)], KIND).shape == (3, 2)
    if header["kind"] == "set":
        values.decode_values(header["values"])
    values.decode_updates(header.get("updates", []))
    for cost in header.get("costs", {}).values():
        assert Cost(**cost).seconds * 0 == 0


def test_a_damaged_message_raises_nothing_but_its_own_error():
    rng, accepted = random.Random(0), 0
    for _ in range(TRIALS):
        with suppress(ProtocolError, InputError):
            read(damaged(rng))
            accepted += 1
    assert 0 < accepted < TRIALS / 2


@pytest.mark.parametrize("name", VALUES)
def test_a_value_crosses_the_wire_as_it_is(name):
    arrived = values.decode_values(wire.as_sent(values.encode_values(VALUES)))[name]
    assert repr(arrived) == repr(VALUES[name])

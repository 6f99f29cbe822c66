"""Damaged files give numbers or a short refusal. IDLEWAVE_FUZZ multiplies the number of trials."""

import os
import random

import pytest

from idlewave.blocks import InputError
from idlewave.blocks.io.readers.opening import open_variables, reading

from files import OCTAVE, atheros_record, integers, intel_payload, intel_record

TRIALS = 150 * int(os.environ.get("IDLEWAVE_FUZZ", 1))
SEEDS = {
    "intel": b"".join(
        intel_record(integers(0, 30, *size)) + intel_payload(20)
        for size in [(1, 1), (3, 2), (2, 1)]
    ),
    "atheros": b"".join(
        atheros_record(integers(0, *size)) for size in [(56, 1, 1), (114, 1, 1), (56, 2, 2)]
    ),
    "octave": (OCTAVE / "text.txt").read_bytes(),
    "mat v6": (OCTAVE / "v6.mat").read_bytes(),
    "mat v7": (OCTAVE / "v7.mat").read_bytes(),
    "csv": b',a,b\n0,1.5+2i,"(3,-4)"\n1, (5e-1-6j),NaN\n2,7 - 8i,\n',
}
PIECES = [
    *(bytes([byte]) for byte in b'\0\1\3\xff\xbb\xc1\n\r\t ,;"()-#09i'),
    b"9" * 12,
    b"\xff" * 4,
]
# What our own code raises by mistake, and a refusal would hide.
SLIPS = (TypeError, AttributeError, LookupError, ArithmeticError, AssertionError, MemoryError)


def mutated(data, rng):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 5])):
        at, other = rng.randrange(len(data) + 1), rng.randrange(len(data) + 1)
        piece = rng.choice([rng.choice(PIECES), rng.randbytes(1), data[other : other + 40]])
        data[at : at + rng.choice([len(piece)] * 6 + [0, 1, 30, len(data)])] = piece
    return data


@pytest.mark.parametrize("kind", SEEDS)
def test_a_mutated_file_is_read_in_its_declared_shape_or_refused_briefly(kind, tmp_path):
    if kind in ("intel", "atheros"):
        pytest.importorskip("csiread", reason="needs the wifi extra")
    rng, path, outcomes = random.Random(0), tmp_path / "h", set()
    for _ in range(TRIALS):
        path.write_bytes(mutated(SEEDS[kind], rng))
        try:
            with reading(path):
                found = open_variables(path).values()
                arrays = [each.read((slice(None),) * len(each.shape)) for each in found]
        except InputError as error:
            refusal = error
        else:
            assert [array.shape for array in arrays] == [each.shape for each in found]
            outcomes.add("read")
            continue
        assert len(str(refusal)) < 600
        if isinstance(refusal.__cause__, SLIPS):
            raise refusal
        outcomes.add("refused")
    assert outcomes == {"read", "refused"}

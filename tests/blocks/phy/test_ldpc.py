import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from idlewave.blocks import phy

from support import REFERENCE

LIFTINGS = sorted(a << j for a in (2, 3, 5, 7, 9, 11, 13, 15) for j in range(8) if a << j <= 384)


def messages(code, *shape):
    return phy.append_crc(np.random.default_rng(0).integers(2, size=(*shape, code.payload_bits)))


@pytest.mark.parametrize(
    ("bits", "length", "graph", "lifting"),
    [
        (200, 600, 2, 26),
        (520, 1560, 2, 72),
        (1040, 2080, 2, 104),
        (1280, 6400, 2, 128),
        (1560, 2080, 1, 72),
        (8448, 9504, 1, 384),
    ],
)
def test_the_encoder_matches_the_reference(bits, length, graph, lifting):
    code = phy.LdpcCode(bits, length)
    assert (code.base_graph, code.lifting) == (graph, lifting)
    with np.load(REFERENCE / "ldpc_vectors.npz") as vectors:
        found = code.encode(vectors[f"message_{bits}_{length}"])
        np.testing.assert_array_equal(found, vectors[f"sent_{bits}_{length}"])


def test_every_lifting_size_of_both_graphs_gives_words_that_meet_all_checks():
    codes = [phy.LdpcCode(22 * z, 25 * z) for z in LIFTINGS if 22 * z > 292]
    codes += [
        phy.LdpcCode(n * z, 50 * z) for z in LIFTINGS[3:] for n in (6, 10) if n == 10 or z < 32
    ]
    for code in codes:
        message, word = messages(code), np.zeros(code.buffer_bits, dtype=int)
        for version in range(4):
            word[code.positions(version)] = code.encode(message, version)
        word[: code.message_bits] = message
        row, column, shift = code.edges
        checks, columns = np.zeros((code.shape[0], code.lifting)), word.reshape(-1, code.lifting)
        np.add.at(
            checks, row, [np.roll(columns[c], -s) for c, s in zip(column, shift, strict=True)]
        )
        assert not (checks % 2).any(), code


@pytest.mark.parametrize(
    ("bits", "length", "starts"), [(1040, 2080, (0, 13, 25, 43)), (1584, 2080, (0, 17, 33, 56))]
)
def test_each_version_starts_where_the_standard_says_and_wraps_round(bits, length, starts):
    code = phy.LdpcCode(bits, length)
    circle = np.arange(2 * code.lifting, code.buffer_bits)
    for version, start in enumerate(starts):
        expected = np.roll(circle, -start * code.lifting)[:length]
        np.testing.assert_array_equal(code.positions(version), expected)


def test_filler_is_never_sent_but_counts_towards_a_versions_start():
    code = phy.LdpcCode(200, 1500)
    assert set(code.positions(0)) == {*range(52, 200), *range(260, 52 * 26)}
    assert code.positions(2)[0] == (2 + 25) * 26


def test_each_word_of_a_batch_has_its_own_version():
    code = phy.LdpcCode(200, 600)
    message, version = messages(code, 3, 4), np.array(phy.REDUNDANCY_VERSIONS)
    sent = code.encode(message, version)
    for i, j in np.ndindex(3, 4):
        np.testing.assert_array_equal(sent[i, j], code.encode(message[i, j], version[j]))
    assert code.encode(message[:0]).shape == (0, 4, 600)


def test_combining_adds_repeated_bits_and_earlier_transmissions():
    code, llrs = phy.LdpcCode(40, 700), np.random.default_rng(0).normal(size=(2, 700))
    first = code.combine(llrs[0])
    expected = sum(
        np.bincount(code.positions(version), each, code.buffer_bits)
        for version, each in zip((0, 2), llrs, strict=True)
    )
    np.testing.assert_allclose(code.combine(llrs[1], 2, first), expected, atol=1e-5)
    np.testing.assert_array_equal(first, code.combine(llrs[0]))


@given(st.integers(-5, 9000), st.integers(-5, 12_000))
def test_a_code_decodes_without_noise_or_is_refused_with_one_that_does(bits, length):
    try:
        code = phy.LdpcCode(bits, length)
    except ValueError as error:
        code = phy.LdpcCode(
            *map(int, re.search(r"nearest carries (\d+) in (\d+)", str(error)).groups())
        )
    message = messages(code)
    decoded = phy.ldpc_decode(code, 10 - 20.0 * code.encode(message))
    assert decoded.valid
    np.testing.assert_array_equal(decoded.message, message)


@pytest.mark.parametrize(
    ("bits", "length", "words"),
    [
        (2060, 2080, "too little parity. The nearest carries 1984 in 2080"),
        (20, 2080, "CRC of 24 bits. The nearest carries 25 in 2080"),
        (10_000, 20_000, "at most 8448 bits. The nearest carries 8448 in 16896, at a rate of 0.5"),
        (5, 10, "nearest carries 25 in 30"),
        (1040.5, 2080, "whole numbers"),
    ],
)
def test_a_refusal_names_the_fault_and_the_nearest_code(bits, length, words):
    with pytest.raises(ValueError, match=words):
        phy.LdpcCode(bits, length)


def test_bad_arrays_are_refused_by_name():
    code, zeros = phy.LdpcCode(), np.zeros((2, 1040))
    for call, words in (
        (lambda: code.encode(zeros[:, 1:]), r"message \(..., 1040\)"),
        (lambda: code.encode(zeros + 2), "must hold bits"),
        (lambda: code.encode(zeros, 4), "0, 1, 2 or 3"),
        (lambda: code.encode(zeros, np.arange(3)), "one for each word"),
        (lambda: code.combine(zeros), r"llrs \(..., 2080\)"),
        (lambda: code.combine(np.zeros(2080), 0, zeros), "expected a buffer"),
    ):
        with pytest.raises(ValueError, match=words):
            call()

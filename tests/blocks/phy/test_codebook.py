from math import comb, floor, log2

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from idlewave.blocks import phy


def test_the_codebook_is_the_reference_one(vectors):
    np.testing.assert_allclose(vectors.book.vectors, vectors.codebook, atol=1e-15)


@pytest.mark.parametrize("antennas", range(2, 15))
def test_patterns_are_distinct_and_balanced_for_every_k(antennas):
    for active in range(1, antennas):
        book = phy.Codebook(antennas, active)
        assert len({*map(tuple, book.patterns)}) == 2 ** floor(log2(comb(antennas, active)))
        assert len(book.patterns) == len({*map(tuple, book.patterns)})
        assert ((~book.idle).sum(axis=1) == active).all()
        assert np.ptp((~book.idle).sum(axis=0)) <= 1


@pytest.mark.parametrize(
    ("antennas", "active", "patterns"),
    [
        (3, 1, "0 1"),
        (3, 2, "01 02"),
        (4, 3, "012 123 023 013"),
        (5, 2, "01 23 04 02 13 24 03 14"),
        (6, 2, "01 23 02 13 24 35 04 15"),
    ],
)
def test_the_patterns_are_pinned(antennas, active, patterns):
    found = ["".join(map(str, row)) for row in phy.Codebook(antennas, active).patterns]
    assert found == patterns.split()


def test_the_gray_maps_are_pinned():
    points = phy.constellation_points
    np.testing.assert_allclose(
        points("8psk"), np.exp(1j * np.pi / 4 * np.r_[0, 1, 3, 2, 7, 6, 4, 5])
    )
    for name, levels, energy in (
        ("16qam", [3, 1, -3, -1], 10),
        ("64qam", [7, 5, 1, 3, -7, -5, -1, -3], 42),
    ):
        expected = [complex(real, imaginary) for real in levels for imaginary in levels]
        np.testing.assert_allclose(points(name) * np.sqrt(energy), expected)


@pytest.mark.parametrize("name", phy.CONSTELLATIONS)
def test_constellations_have_unit_energy_and_neighbours_differ_in_one_bit(name):
    points = phy.constellation_points(name)
    assert np.mean(abs(points) ** 2) == pytest.approx(1)
    distance = abs(points[:, None] - points)
    neighbours = np.argwhere(np.isclose(distance, distance[distance > 0].min()))
    assert {int(a ^ b).bit_count() for a, b in neighbours} == {1}


@given(st.integers(2, 8), st.sampled_from(list(phy.CONSTELLATIONS)), st.data())
def test_bits_survive_the_round_trip_through_the_vectors(antennas, name, data):
    active = data.draw(st.integers(1, min(antennas - 1, 12 // phy.CONSTELLATIONS[name])))
    book = phy.Codebook(antennas, active, name)
    bits = np.random.default_rng(antennas).integers(2, size=(5, book.bits))
    sent = book.vectors[book.to_words(bits)]
    nearest = abs(sent[:, None] - book.vectors).sum(axis=-1).argmin(axis=-1)
    np.testing.assert_array_equal(book.to_bits(nearest), bits)


def test_index_bits_come_first_and_then_the_antennas_in_ascending_order():
    book = phy.Codebook(4, 2, "bpsk")
    np.testing.assert_array_equal(book.vectors[book.to_words(np.r_[1, 1, 0, 1])], [1, 0, 0, -1])


@pytest.mark.parametrize("arguments", [(4, 4), (4, 0), (4, 1, "32apsk")])
def test_an_impossible_codebook_is_refused(arguments):
    with pytest.raises(ValueError, match=r"active|constellation"):
        phy.Codebook(*arguments)

import zlib

import numpy as np
import pytest

from idlewave.blocks import phy


@pytest.mark.parametrize("book", [phy.Codebook(), phy.Codebook(4, 1, "16qam")])
@pytest.mark.parametrize("length", [96, 101])
def test_deinterleaving_undoes_interleaving_for_the_same_user_only(book, length):
    bits = np.random.default_rng(0).integers(2, size=(2, 3, length))
    air = phy.interleave(book, bits, 5)
    assert air.shape == (2, 3, np.ceil(length / book.bits), book.bits)
    np.testing.assert_array_equal(phy.deinterleave(book, 1 - 2.0 * air, 5, length), 1 - 2 * bits)
    assert abs(np.mean(phy.deinterleave(book, 1 - 2.0 * air, 6, length) * (1 - 2 * bits))) < 0.2


def test_a_codeword_of_zeros_uses_all_words_alike():
    book = phy.Codebook()
    words = book.to_words(phy.interleave(book, np.zeros(64_000, np.uint8), 0))
    np.testing.assert_allclose(np.bincount(words), 1000, atol=4 * 1000**0.5)


def test_the_first_bits_go_to_the_symbols_and_the_padding_to_the_end():
    book, zeros = phy.Codebook(), np.zeros(39, np.uint8)
    first, everything = (
        phy.interleave(book, np.arange(39) < count, 2) ^ phy.interleave(book, zeros, 2)
        for count in (19, 39)
    )
    assert first.tolist() == [[0, 0, 1, 1]] * 9 + [[0, 0, 1, 0]]
    assert everything.ravel().tolist() == [1] * 39 + [0]


def test_the_order_on_which_stored_captures_rest_does_not_change():
    air = phy.interleave(phy.Codebook(), np.arange(2080) % 3 == 0, 14)
    assert zlib.crc32(air.tobytes()) == 0xD24F9CBD

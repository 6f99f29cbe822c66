import numpy as np
import pytest

from idlewave.blocks import phy

BOOK = phy.Codebook()


def test_a_prior_is_the_product_of_its_bits_probabilities():
    ones = np.array([0.1, 0.5, 0.8, 0.99])
    llrs = np.log((1 - ones) / ones)
    expected = np.where(BOOK.to_bits(np.arange(16)), ones, 1 - ones).prod(axis=1)
    np.testing.assert_allclose(np.exp(phy.word_prior(BOOK, llrs)), expected)
    np.testing.assert_allclose(phy.bit_llrs(BOOK, expected), llrs, atol=1e-12)


def test_infinite_llrs_give_a_certain_word():
    prior = phy.word_prior(BOOK, np.float32([1, -1, 1, -1]) * np.inf)
    np.testing.assert_array_equal(np.exp(prior), np.eye(16)[0b0101])


def test_extrinsic_llrs_are_exact_in_spite_of_the_kernels_floor():
    # With one user, a bit's extrinsic LLR is its posterior one under a prior that leaves it out.
    rng = np.random.default_rng(0)
    h, word = phy.complex_normal(rng, (200, 1, 8, 4)), rng.integers(16, size=(200, 1, 1))
    noise = rng.uniform(0.2, 3, size=(200, 1)) * np.ones(8)
    y = (
        phy.superpose(h, BOOK.vectors[word])
        + phy.complex_normal(rng, (200, 1, 8)) * noise[:, None] ** 0.5
    )
    given = rng.normal(scale=16, size=(200, 1, 1, 4)).clip(-16, 16)
    posterior = phy.vgabp(BOOK, y, h, noise, prior=phy.word_prior(BOOK, given))
    found = phy.extrinsic_llrs(BOOK, posterior, given)
    for bit in range(4):
        prior = phy.word_prior(BOOK, given * (np.arange(4) != bit))
        exact = phy.bit_llrs(BOOK, phy.ml_sga(BOOK, y, h, noise, prior=prior)).clip(-16, 16)
        np.testing.assert_allclose(found[..., bit], exact[..., bit], atol=0.01)
    with pytest.raises(ValueError, match="exceed ±16"):
        phy.extrinsic_llrs(BOOK, posterior, 2 * given)

import numpy as np

from idlewave import blocks
from idlewave.blocks import phy


def test_llrs_of_independent_bits_are_their_own_log_odds_and_stay_finite():
    book, ones = phy.Codebook(), np.array([0.1, 0.5, 0.8, 0.99])
    posterior = np.where(book.to_bits(np.arange(16)), ones, 1 - ones).prod(axis=1)
    llrs = blocks.BitLlrs(book).work(np.stack([posterior, np.eye(16)[0b0101]]))
    np.testing.assert_allclose(llrs[0], np.log((1 - ones) / ones), atol=1e-6)
    np.testing.assert_allclose(llrs[1], [41.4, -41.4, 41.4, -41.4], atol=0.1)

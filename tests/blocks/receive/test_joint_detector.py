import numpy as np

from idlewave import blocks
from idlewave.blocks import phy

from support import noise


def test_the_posterior_is_the_prior_where_nothing_is_heard():
    book = phy.Codebook()
    prior = phy.word_prior(book, noise(1, 2, 3, book.bits).real)
    arrays = noise(1, 2, 5) / 2, np.zeros((1, 3, 5, 4)), phy.fixed_combiner(5)[None], np.zeros(1)
    posterior, _ = blocks.JointDetector(book, 1.0).work(*arrays, prior=prior)
    np.testing.assert_allclose(posterior, np.exp(prior), atol=1e-5)

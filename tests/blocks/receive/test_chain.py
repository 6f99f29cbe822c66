"""The blocks of the link, called directly, with no graph."""

import numpy as np

from idlewave import blocks


def test_the_blocks_in_a_row_give_the_reference_values(vectors):
    v = vectors
    eta = blocks.Aligner(v.book, 0.1).work(v.H, v.a)
    word = blocks.Mapper(v.book).work(v.book.to_bits(v.word[:, :1]))
    signal = blocks.Precoder(v.book).work(word, v.c[:, :1], v.H[:, 0], v.a, eta)
    noise = blocks.EffectiveNoise(v.book, v.sigma2).work(v.H, v.a, eta)
    posterior = blocks.VgabpDetector(v.book).work(v.received, v.H, noise)
    estimate = blocks.ScalarReadout(v.book, v.sigma2).work(v.received, posterior, v.H, v.a, eta)
    decided = blocks.Demapper(v.book).work(posterior)
    np.testing.assert_allclose(signal[:, 0], v.x[:, 0], atol=1e-8)
    np.testing.assert_allclose(estimate[:, 0], v.f_hat, atol=1e-4)
    np.testing.assert_array_equal(decided[:, 0] @ [8, 4, 2, 1], v.posterior_30.argmax(axis=-1))

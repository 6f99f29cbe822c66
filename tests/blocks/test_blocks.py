"""The blocks of the link, called directly, with no graph."""

import numpy as np
import pytest

from idlewave import blocks
from idlewave.blocks.runtime import Timing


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


@pytest.mark.parametrize("batch", [1, 3, 10, 100])
@pytest.mark.parametrize("conditional", [False, True])
def test_a_meter_counts_fading_blocks_whatever_the_chunks(batch, conditional):
    decided = np.random.default_rng(0).integers(2, size=(25, 2, 4))
    meter, timing, position = blocks.BerMeter(conditional=conditional), Timing(25, 10, batch), 0
    while position < 25:
        meter.chunk = chunk = timing.chunk(position, 25)
        meter.work(np.zeros((*chunk.shape, 2, 4)), decided[chunk.indices()])
        position = chunk.stop
    groups = np.add.reduceat(decided.sum(axis=(1, 2)), np.arange(0, 25, 1 if conditional else 10))
    assert (meter.tally.groups, meter.tally.xx) == (len(groups), (groups**2).sum())
    assert meter.tally.mean == decided.mean()

from itertools import product

import numpy as np
import pytest

from idlewave.blocks import phy

from support import Vectors


def test_the_decisions_match_the_reference():
    v = Vectors("10x3_k1")
    weights = phy.precoders(v.book, v.H, v.a[:, None], v.eta[:, None])
    sga = phy.ml_sga(v.book, v.received, v.H, v.effective_noise)
    exact = phy.ml_exact(v.book, v.received, v.H, weights, v.sigma2)
    np.testing.assert_array_equal(sga[:, 0].argmax(axis=-1), v.ml_sga)
    np.testing.assert_array_equal(exact[:, 0].argmax(axis=-1), v.ml_exact)


@pytest.mark.parametrize(
    ("book", "users", "antennas"),
    [
        (phy.Codebook(), 1, 3),
        (phy.Codebook(3, 2, "bpsk"), 2, 20),
        (phy.Codebook(2, 1, "bpsk"), 4, 2),
    ],
)
def test_the_exact_posterior_is_that_of_a_plain_search(book, users, antennas):
    rng = np.random.default_rng(0)
    channel = phy.complex_normal(rng, (2, users, antennas, book.antennas)).astype(complex)
    weights = phy.complex_normal(rng, (2, users, *book.idle.shape))
    received = phy.complex_normal(rng, (2, 3, antennas))
    found = phy.ml_exact(book, received, channel, weights, 2.0, threads=4)
    best = np.zeros_like(found)
    for block, words in product(range(2), product(range(book.size), repeat=users)):
        chosen = np.arange(users), book.pattern_of(np.array(words))
        b = np.einsum("unm,um->nu", channel[block], weights[block][chosen])
        covariance = b @ b.conj().T + 2 * np.eye(antennas)
        r = received[block] - np.einsum("unm,um->n", channel[block], book.vectors[list(words)])
        cost = np.einsum("tn,nk,tk->t", r.conj(), np.linalg.inv(covariance), r).real
        likelihood = np.exp(-cost) / np.linalg.det(covariance).real
        for user, word in enumerate(words):
            best[block, :, user, word] = np.maximum(best[block, :, user, word], likelihood)
    np.testing.assert_allclose(found, best / best.sum(axis=-1, keepdims=True), atol=1e-10)

import numpy as np

from idlewave.blocks import phy


def test_the_estimate_matches_the_reference_after_vgabp_and_with_the_true_data(vectors):
    v = vectors
    for posterior, expected in ((v.posterior_30, v.f_hat), (np.eye(16)[v.word], v.f_hat_perfect)):
        found = phy.scalar_readout(
            v.book, v.received, posterior[:, None], v.H, v.a, v.eta, v.sigma2
        )
        np.testing.assert_allclose(found[:, 0], expected, rtol=0, atol=1e-8)


def test_soft_symbols_of_a_flat_posterior_are_the_prior():
    mean, covariance = phy.soft_symbols(phy.Codebook(4, 2, "bpsk"), np.full(16, 1 / 16))
    np.testing.assert_allclose(mean, 0, atol=1e-15)
    np.testing.assert_allclose(covariance, np.eye(4) * 2 / 4, atol=1e-15)


def test_the_blind_baseline_matches_the_reference(vectors):
    v = vectors
    weights = phy.blind_precoders(v.book, v.H, v.a[:, None], v.eta[:, None])
    signals = [
        phy.transmit(v.book, v.word[:, [user]], v.c[:, [user]], weights[:, user])
        for user in range(v.word.shape[1])
    ]
    received = phy.superpose(v.H, np.stack(signals, axis=2)) + v.noise[:, None]
    found = phy.vector_readout(
        v.book, received, np.eye(16)[v.word][:, None], v.H, weights, v.sigma2
    )
    np.testing.assert_allclose(found[:, 0], v.f_hat_blind, rtol=0, atol=1e-8)

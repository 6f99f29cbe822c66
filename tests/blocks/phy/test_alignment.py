import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from idlewave.blocks import phy

EXACT = {"rtol": 0, "atol": 1e-8}


def test_the_transmitter_and_the_air_match_the_reference(vectors):
    v = vectors
    eta = phy.common_amplitude(v.book, v.H, v.a, 0.1)
    signals = [
        phy.transmit(v.book, word[:, None], c[:, None], phy.precoders(v.book, h, v.a, eta))
        for word, c, h in zip(v.word.T, v.c.T, v.H.swapaxes(0, 1), strict=True)
    ]
    x = np.stack(signals, axis=2)
    np.testing.assert_allclose(eta, v.eta, **EXACT)
    np.testing.assert_allclose(x[:, 0], v.x, **EXACT)
    np.testing.assert_allclose(phy.superpose(v.H, x)[:, 0] + v.noise, v.y, **EXACT)


def test_the_noise_matches_the_reference(vectors):
    v = vectors
    assert phy.noise_variance(v.book, 0.1, v.ebn0_db) == pytest.approx(v.sigma2, abs=1e-12)
    noise = phy.effective_noise(v.book, v.H, v.a, v.eta, v.sigma2)
    np.testing.assert_allclose(noise, v.effective_noise, **EXACT)


@st.composite
def links(draw):
    """A codebook, a channel (2, U, N, M), the combiner, a budget, η and the precoders."""
    size = draw(st.integers(2, 7))
    book = phy.Codebook(size, draw(st.integers(1, size - 1)), "bpsk")
    shape = (2, draw(st.integers(1, 6)), draw(st.integers(1, 12)), size)
    channel = phy.complex_normal(np.random.default_rng(draw(st.integers(0, 99))), shape) + 0j
    channel, a = channel.astype(complex), np.tile(phy.fixed_combiner(shape[2]), (2, 1))
    budget = draw(st.floats(1e-3, 10))
    eta = phy.common_amplitude(book, channel, a, budget)
    return book, channel, a, budget, eta, phy.precoders(book, channel, a[:, None], eta[:, None])


@given(links())
def test_every_pattern_of_every_user_arrives_at_eta(link):
    _, channel, a, _, eta, weights = link
    arrives = np.einsum("bn,bunm,buqm->uqb", a.conj(), channel, weights)
    np.testing.assert_allclose(arrives, np.broadcast_to(eta, arrives.shape))


@given(links())
def test_no_user_exceeds_the_budget_and_the_weakest_meets_it(link):
    *_, budget, _, weights = link
    spent = (abs(weights) ** 2).sum(axis=-1).mean(axis=-1)
    np.testing.assert_allclose(spent.max(axis=1), budget)


@given(links())
def test_data_and_computing_never_share_an_antenna(link):
    book, *_, weights = link
    words = np.tile(np.arange(book.size), (2, 1))
    computing = phy.transmit(book, words, np.ones(words.shape), weights[:, 0]) - book.vectors
    np.testing.assert_array_equal(computing != 0, np.tile(book.vectors == 0, (2, 1, 1)))


def test_a_user_with_no_channel_is_silent_and_leaves_eta_to_the_others():
    book, a = phy.Codebook(), phy.fixed_combiner(5)[None]
    channel = phy.complex_normal(np.random.default_rng(0), (1, 3, 5, 4))
    channel[:, 0] = 0
    eta = phy.common_amplitude(book, channel, a, 0.1)
    assert eta == phy.common_amplitude(book, channel[:, 1:], a, 0.1) > 0
    assert not phy.precoders(book, channel[:, 0], a, eta).any()
    assert phy.common_amplitude(book, 0 * channel, a, 0.1) == 0

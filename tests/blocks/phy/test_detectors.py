"""What holds for every detector: its prior, and the honesty of its soft bits."""

from itertools import product

import numpy as np
import pytest

from idlewave.blocks import phy

BOOK = phy.Codebook()
COMPILED = ("vgabp", "joint", "ml_sga", "ml_exact")
ALL = (*COMPILED, "vgabp_numpy", "joint_numpy")


class Link:
    def __init__(self, users, antennas, ebn0, blocks, uses=1, correlation=0.0):
        rng = np.random.default_rng(0)
        self.variance = phy.noise_variance(BOOK, 0.1, ebn0)
        distance = abs(np.subtract.outer(np.arange(antennas), np.arange(antennas)))
        mixing = np.linalg.cholesky(correlation**distance).astype(np.float32)
        self.h = h = mixing @ phy.complex_normal(rng, (blocks, users, antennas, 4))
        a = np.tile(phy.fixed_combiner(antennas), (blocks, 1))
        eta = phy.common_amplitude(BOOK, h, a, 0.1)
        self.weights = phy.precoders(BOOK, h, a[:, None], eta[:, None])
        self.noise = phy.effective_noise(BOOK, h, a, eta, self.variance)
        self.word = rng.integers(16, size=(blocks, uses, users))
        c = phy.complex_normal(rng, self.word.shape)
        x = [
            phy.transmit(BOOK, self.word[..., u], c[..., u], self.weights[:, u])
            for u in range(users)
        ]
        self.y = phy.superpose(h, np.stack(x, axis=2))
        self.y += phy.complex_normal(rng, self.y.shape, self.variance)
        self.signs = 1 - 2.0 * BOOK.to_bits(self.word)
        self.given = rng.normal(self.signs, 2**0.5)  # True LLRs, from a second look at the bits.
        self.prior = phy.word_prior(BOOK, self.given)

    def detect(self, name, **options):
        exact = name.startswith("joint") or name == "ml_exact"
        noise = (self.weights, self.variance) if exact else (self.noise,)
        found = getattr(phy, name)(BOOK, self.y, self.h, *noise, **options)
        return found[0] if name.startswith("joint") else found

    def information(self, llrs):
        return 1 - np.logaddexp(0, -self.signs * llrs).mean() / np.log(2)

    def ber(self, posterior):
        return BOOK.to_bits(posterior.argmax(axis=-1) ^ self.word).mean()


@pytest.mark.parametrize("name", ALL)
def test_one_users_prior_follows_bayes_rule(name):
    link = Link(1, 4, -5, blocks=3, uses=2)
    expected = link.detect(name) * np.exp(link.prior)
    expected /= expected.sum(axis=-1, keepdims=True)
    np.testing.assert_allclose(link.detect(name, prior=link.prior + 7), expected, atol=1e-5)


@pytest.mark.parametrize("name", ["vgabp", "joint"])
@pytest.mark.parametrize(("users", "antennas", "ebn0"), [(3, 10, -5), (6, 17, -10)])
def test_the_two_versions_agree_under_a_prior(name, users, antennas, ebn0):
    link = Link(users, antennas, ebn0, blocks=2, uses=3)
    found = link.detect(name, prior=link.prior, threads=1)
    np.testing.assert_allclose(found, link.detect(f"{name}_numpy", prior=link.prior), atol=1e-4)
    np.testing.assert_array_equal(found, link.detect(name, prior=link.prior, threads=4))


def test_the_search_weighs_each_hypothesis_by_all_users_priors():
    link = Link(3, 4, -5, blocks=1, uses=2)
    words, users = np.array(list(product(range(16), repeat=3))), np.arange(3)
    z = np.einsum("unm,kum->kn", link.h[0], BOOK.vectors[words])
    for use, found in enumerate(link.detect("ml_sga", prior=link.prior)[0]):
        score = link.prior[0, use][users, words].sum(axis=1)
        score -= (abs(link.y[0, use] - z) ** 2 / link.noise[0]).sum(axis=1)
        best = np.exp([[score[words[:, u] == j].max() for j in range(16)] for u in users])
        np.testing.assert_allclose(found, best / best.sum(axis=1, keepdims=True), atol=1e-5)


@pytest.mark.parametrize("name", ["vgabp", "vgabp_numpy", "ml_sga"])
def test_users_whose_words_are_certain_are_cancelled(name):
    link = Link(3, 4, 0, blocks=5)
    prior = np.where(np.eye(16)[link.word], 0, -np.inf)
    prior[:, :, 0] = 0
    y = link.y - phy.superpose(link.h[:, 1:], BOOK.vectors[link.word[..., 1:]])
    found = link.detect(name, prior=prior, **{} if name == "ml_sga" else {"iterations": 0})
    np.testing.assert_allclose(
        found[:, :, :1], phy.vgabp(BOOK, y, link.h[:, :1], link.noise), atol=1e-4
    )
    np.testing.assert_array_equal(found.argmax(axis=-1)[..., 1:], link.word[..., 1:])


@pytest.mark.parametrize("name", ALL)
def test_a_bad_prior_is_refused(name):
    link = Link(2, 4, 0, blocks=2)
    for prior, words in (
        (link.prior[:1], "expected prior"),
        (link.prior * np.nan, "NaN"),
        (link.prior - np.inf, "rules out all"),
    ):
        with pytest.raises(ValueError, match=words):
            link.detect(name, prior=prior)


@pytest.mark.parametrize("with_prior", [False, True])
@pytest.mark.parametrize(
    ("name", "users", "antennas", "ebn0", "uses"),
    [(name, 3, 10, -7, 1000) for name in COMPILED]
    + [(name, 15, 32, -12, 150) for name in ("vgabp", "joint")],
)
def test_llrs_foretell_their_own_errors(name, users, antennas, ebn0, uses, with_prior):
    link = Link(users, antennas, ebn0, uses)
    llrs = phy.bit_llrs(BOOK, link.detect(name, prior=link.prior if with_prior else None))
    # No scaling adds to the information in true LLRs. The approximate detectors make about a fifth
    # more errors than they foretell.
    assert link.information(llrs) > 0.97 * max(link.information(s * llrs) for s in (0.5, 0.8, 1.25))
    foretold = np.mean(1 / (1 + np.exp(abs(llrs))))
    assert np.mean(llrs * link.signs < 0) == pytest.approx(foretold, rel=0.3)


@pytest.mark.parametrize(
    "ebn0", [-12, *(pytest.param(e, marks=pytest.mark.slow) for e in (-20, -15, -9, -6, 0, 30))]
)
def test_joint_says_as_much_as_vgabp_and_decides_as_well(ebn0):
    link = Link(15, 32, ebn0, 200)
    joint, vgabp = link.detect("joint"), link.detect("vgabp")
    ours, theirs = (link.information(phy.bit_llrs(BOOK, each)) for each in (joint, vgabp))
    assert ours > 0.97 * theirs
    assert link.ber(joint) <= 1.02 * link.ber(vgabp)


def test_joint_keeps_its_lead_on_a_correlated_channel_where_vgabp_fails():
    link = Link(15, 32, -3, 100, correlation=0.8)
    assert link.ber(link.detect("joint")) < link.ber(link.detect("vgabp")) / 10

"""The receiver's settings reach its blocks, and so does what it knows of the pilots and of η."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import softmax

from idlewave.blocks import phy

# Word j sends a QPSK symbol on antenna j // 4.
WORDS = np.kron(np.eye(4), np.array([[1 + 1j], [1 - 1j], [-1 + 1j], [-1 - 1j]]) / np.sqrt(2))
IDLE = WORDS == 0
POWER = 1.5
THERMAL = POWER / 4 / 10**0.2
LINK = {"compute_ratio": 0.5, "ebn0": 2, "users": 2, "uses": 12, "coherence": 1}

# A channel estimate errs by σ² / (U · power · boost), and U · power comes through that error.
conditions = pytest.mark.parametrize(
    ("settings", "noise", "heard"),
    [
        pytest.param({}, THERMAL, 1, id="ideal"),
        pytest.param(
            {"csi": "pilots", "pilot_boost": 3, "eta_loss": 0.3, "combiner": "steered"},
            THERMAL * (1 + 10**-0.3),
            0.7,
            id="pilots and lost eta",
        ),
    ],
)


def signatures(run, blind=False):
    """H v and H w for each word, as the base station knows them: (uses, U, words, N)."""
    channel = run["bs.csi"].astype(complex)
    g = np.einsum("tunm,tn->tum", channel.conj(), run["bs.combiner"])[:, :, None] * IDLE
    weights = run["bs.eta"][:, None, None, None] * g / (abs(g) ** 2).sum(axis=-1, keepdims=True)
    if blind:
        weights = np.linalg.norm(weights, axis=-1, keepdims=True) * IDLE / np.sqrt(3)
    return WORDS @ channel.mT, weights @ channel.mT


def effective_noise(run, noise, heard):
    return noise + heard * (abs(signatures(run)[1]) ** 2).mean(axis=2).sum(axis=1)


def outer(vectors):
    return vectors[..., :, None] * vectors[..., None, :].conj()


def searched(run, covariance_of):
    """Each user's posterior, with a word weighed by the likeliest hypothesis that has it."""
    data = signatures(run)[0]
    users = np.arange(data.shape[1])
    costs = np.empty((len(data), *[16] * len(users)))
    for words in product(range(16), repeat=len(users)):
        rest = run["bs.received"] - data[:, users, words].sum(axis=1)
        covariance = covariance_of(users, words)
        whitened = np.linalg.solve(covariance, rest[..., None])[..., 0]
        costs[:, *words] = np.vecdot(rest, whitened).real + np.linalg.slogdet(covariance)[1]
    least = [costs.min(axis=tuple(1 + users[users != user])) for user in users]
    return softmax(-np.stack(least, axis=1), axis=-1)


def vgabp(run, noise=THERMAL, heard=1, **options):
    arrays = run["bs.received"][:, None], run["bs.csi"], effective_noise(run, noise, heard)
    return phy.vgabp_numpy(phy.Codebook(), *arrays, **options)[:, 0]


@pytest.mark.covers("eta_loss", "pilot_boost", "ebn0")
@conditions
def test_vgabp_reckons_with_the_noise_and_the_users_that_compute(tapped, settings, noise, heard):
    run = tapped(**LINK, **settings)
    assert_allclose(run["bs.noise"], effective_noise(run, noise, heard), rtol=1e-4)
    assert_allclose(run["bs.posterior"], vgabp(run, noise, heard), atol=1e-3)


@pytest.mark.covers("iterations", "damping", "tolerance", "belief_scaling")
@pytest.mark.parametrize(
    ("settings", "options"),
    [
        ({"iterations": 2}, {"iterations": 2}),
        ({"iterations": 3, "damping": 0.8}, {"iterations": 3, "damping": 0.8}),
        ({"iterations": 3, "belief_scaling": 0.3}, {"iterations": 3, "scaling": 0.3}),
        ({"tolerance": 0.1}, {"tolerance": 0.1}),
    ],
)
def test_vgabp_iterates_as_the_papers_algorithm_does(tapped, settings, options):
    run = tapped(**LINK, **settings)
    expected = vgabp(run, **options)
    assert_allclose(run["bs.posterior"], expected, atol=1e-3)
    *others, _ = options.items()
    assert abs(expected - vgabp(run, **dict(others))).max() > 0.02, "the setting has no say here"


@pytest.mark.covers("detector", "eta_loss")
@conditions
def test_ml_sga_searches_under_independent_noise(tapped, settings, noise, heard):
    run = tapped(detector="ml-sga", **LINK, **settings)
    covariance = effective_noise(run, noise, heard)[..., None] * np.eye(5)
    assert_allclose(run["bs.posterior"], searched(run, lambda *_: covariance), atol=1e-3)


@pytest.mark.covers("detector", "eta_loss")
@conditions
@pytest.mark.parametrize(("detector", "users"), [("ml-exact", 2), ("joint", 1)])
def test_the_exact_detectors_give_each_word_its_own_covariance(
    tapped, detector, users, settings, noise, heard
):
    """With one user, the joint detector approximates nothing."""
    run = tapped(**LINK | {"users": users}, detector=detector, **settings)
    interference = heard * outer(signatures(run)[1])
    expected = searched(run, lambda *sent: interference[:, *sent].sum(axis=1) + noise * np.eye(5))
    assert_allclose(run["bs.posterior"], expected, atol=1e-3)


@pytest.mark.covers("detector")
def test_the_joint_detector_is_not_the_search(tapped):
    run = tapped(detector="joint", **LINK)
    weights = (np.linalg.pinv(run["bs.csi"]) @ signatures(run)[1].mT).mT[:, :, ::4]
    arrays = run["bs.received"][:, None], run["bs.csi"], weights
    expected, _ = phy.joint_numpy(phy.Codebook(), *arrays, THERMAL)
    assert_allclose(run["bs.posterior"], expected[:, 0], atol=1e-3)


def after_cancelling(run, data):
    """What the expected data leaves of y, and the covariance of the data about that mean."""
    posterior = run["bs.posterior"]
    mean = np.einsum("tuj,tujn->tun", posterior, data)
    doubt = np.einsum("tuj,tujnk->tnk", posterior, outer(data - mean[:, :, None]))
    return run["bs.received"] - mean.sum(axis=1), doubt


@pytest.mark.covers("readout", "estimator", "eta_loss")
@conditions
@pytest.mark.parametrize("estimator", ["lmmse", "unbiased"])
def test_the_scalar_readout_weights_the_combined_rest(tapped, estimator, settings, noise, heard):
    run = tapped(readout="scalar", estimator=estimator, **LINK, **settings)
    rest, doubt = after_cancelling(run, signatures(run)[0])
    a, eta, computing = run["bs.combiner"], run["bs.eta"], 2 * heard
    disturbance = np.einsum("tn,tnk,tk->t", a.conj(), doubt, a).real + noise
    weight = {
        "lmmse": eta * computing / (eta**2 * computing + disturbance),
        "unbiased": 1 / (eta * heard),
    }
    assert_allclose(run["bs.estimate"], weight[estimator] * np.vecdot(a, rest), atol=1e-4)


@pytest.mark.covers("readout", "estimator", "eta_loss", "scheme")
@conditions
@pytest.mark.parametrize("estimator", ["lmmse", "unbiased"])
@pytest.mark.parametrize("choice", [{"readout": "vector"}, {"scheme": "blind"}], ids=str)
def test_the_vector_readouts_use_all_antennas(tapped, choice, estimator, settings, noise, heard):
    run = tapped(estimator=estimator, **choice, **LINK, **settings)
    data, computing = signatures(run, blind="scheme" in choice)
    rest, doubt = after_cancelling(run, data)
    shares = heard * run["bs.posterior"]
    signature = np.einsum("tuj,tujn->tn", shares, computing)
    covariance = doubt + np.einsum("tuj,tujnk->tnk", shares, outer(computing)) + noise * np.eye(5)
    combiner = np.linalg.solve(covariance, signature[..., None])[..., 0]
    gain = np.vecdot(combiner, signature).real / 2 if estimator == "unbiased" else 1
    assert_allclose(run["bs.estimate"], np.vecdot(combiner, rest) / gain, atol=1e-4)

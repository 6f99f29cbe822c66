from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from idlewave.blocks import JointDetector, phy


def link(book, users, antennas, variance, blocks=4, uses=2, shape=lambda h: h):
    """The words and values sent, and the detector's arguments."""
    rng = np.random.default_rng(users * antennas)
    h = shape(phy.complex_normal(rng, (blocks, users, antennas, book.antennas)))
    a = np.tile(phy.fixed_combiner(antennas), (blocks, 1))
    weights = phy.precoders(book, h, a[:, None], phy.common_amplitude(book, h, a, 0.1)[:, None])
    word = rng.integers(book.size, size=(blocks, uses, users))
    c = phy.complex_normal(rng, word.shape)
    x = np.stack(
        [phy.transmit(book, word[..., u], c[..., u], weights[:, u]) for u in range(users)], 2
    )
    y = phy.superpose(h, x) + phy.complex_normal(rng, (blocks, uses, antennas), variance)
    return word, c, (book, y, h, weights, variance)


@pytest.mark.parametrize(
    ("book", "users", "antennas", "variance"),
    [
        (phy.Codebook(), 3, 10, 1.0),
        (phy.Codebook(), 6, 14, 0.01),
        (phy.Codebook(4, 2, "bpsk"), 4, 9, 2.0),
        (phy.Codebook(5, 2, "qpsk", computing=2), 2, 17, 3.0),
        (phy.Codebook(2, 1, "16qam"), 2, 2, 0.1),
    ],
)
def test_the_two_versions_agree(book, users, antennas, variance):
    *_, arguments = link(book, users, antennas, variance)
    (posterior, suspect), (plain, plain_suspect) = (
        phy.joint(*arguments),
        phy.joint_numpy(*arguments),
    )
    np.testing.assert_allclose(posterior, plain, atol=1e-4)
    np.testing.assert_array_equal(suspect, plain_suspect)
    np.testing.assert_array_equal(phy.joint(*arguments, threads=3)[0], posterior)


def test_one_user_gets_the_exact_posterior():
    *_, arguments = link(phy.Codebook(), 1, 5, 2.0)
    np.testing.assert_allclose(phy.joint(*arguments)[0], phy.ml_exact(*arguments), atol=1e-6)


SINGULAR = {
    "sound": lambda h: h,
    "twin users": lambda h: h[:, [0, 0, 1, 2]],
    "keyhole": lambda h: h[..., :1] * h[..., :1, :],
    "a blocked user": lambda h: h * np.float32([0, 1, 1, 1])[:, None, None],
    "60 dB apart": lambda h: h * np.float32([1e-3, 1, 1, 1])[:, None, None],
    "nothing": lambda h: 0 * h,
}


@pytest.mark.parametrize("variance", [275, 0.1, 2.75e-11])
@pytest.mark.parametrize("channel", SINGULAR)
@pytest.mark.parametrize("antennas", [2, 12])
def test_detector_and_readout_are_stable_on_singular_channels(channel, variance, antennas):
    word, _, (book, y, h, weights, _) = link(
        phy.Codebook(), 4, antennas, variance, 10, shape=SINGULAR[channel]
    )
    posterior, _ = phy.joint(book, y, h, weights, variance)
    np.testing.assert_allclose(posterior.sum(axis=-1), 1, atol=1e-5)
    assert np.isfinite(phy.vector_readout(book, y, posterior, h, weights, variance)).all()
    if variance < 1e-9 and antennas == 12 and channel not in ("keyhole", "nothing"):
        np.testing.assert_array_equal(posterior.argmax(axis=-1)[..., 2:], word[..., 2:])


def test_a_use_that_no_words_explain_is_flagged():
    *_, (book, y, h, weights, variance) = link(phy.Codebook(), 3, 16, 0.05, blocks=200, uses=1)
    y[7] += 1
    suspect = phy.joint(book, y, h, weights, variance)[1]
    assert suspect[7]
    assert suspect.sum() < 6


@pytest.mark.parametrize("variance", [0.02, 1.0])
def test_the_two_versions_agree_where_the_noise_is_understated(variance):
    *_, (*arrays, _) = link(phy.Codebook(), 3, 10, variance, blocks=6)
    compiled, plain = (detect(*arrays, variance / 30) for detect in (phy.joint, phy.joint_numpy))
    np.testing.assert_allclose(compiled[0], plain[0], atol=1e-4)
    np.testing.assert_array_equal(compiled[1], plain[1])


def test_distortion_that_leaves_the_words_clear_is_not_flagged():
    word, _, (*arrays, variance) = link(phy.Codebook(), 15, 32, 0.05, blocks=50)
    posterior, suspect = phy.joint(*arrays, variance / 20)
    np.testing.assert_array_equal(posterior.argmax(axis=-1), word)
    assert not suspect.any()


def test_the_block_makes_few_attempts_only_while_many_uses_are_suspect():
    *_, (book, y, h, weights, _) = link(phy.Codebook(), 6, 10, 1.0, blocks=1, uses=60)
    *_, (_, clean, *_) = link(book, 6, 10, 0.001, blocks=1, uses=600)
    a = phy.fixed_combiner(10)[None]
    block, rest = JointDetector(book, 0.001), (h, a, phy.common_amplitude(book, h, a, 0.1))
    few, all_ = (phy.joint(book, y, h, weights, 0.001, attempts=n)[0] for n in (4, 64))
    assert abs(few - all_).max() > 0.5
    first, second, _, last = (block.work(each, *rest)[0] for each in (y, y, clean, y))
    np.testing.assert_allclose([first, second, last], [all_, few, all_], atol=1e-6)
    plain, _ = phy.joint_numpy(book, y[:, :5], h, weights, 0.001, attempts=4)
    np.testing.assert_allclose(plain, few[:, :5], atol=1e-3)


def test_llrs_stay_honest_where_the_noise_is_understated():
    book = phy.Codebook()
    word, _, (*arrays, variance) = link(book, 3, 16, 2.0, blocks=150)

    def information(told):
        llrs = phy.bit_llrs(book, phy.joint(*arrays, told)[0])
        return 1 - np.logaddexp(0, (2.0 * book.to_bits(word) - 1) * llrs).mean() / np.log(2)

    assert 0.9 * information(variance) < information(variance / 10) < 0.9


@pytest.mark.parametrize("use", range(4))
def test_the_search_finds_its_way_out_of_deep_wrong_answers(use):
    """Uses of 32 × 15 with a steered combiner, whose first attempt gets most words wrong."""
    with np.load(Path(__file__).with_name("hard_uses.npz")) as hard:
        word, *arrays = (hard[name][use, None] for name in ("word", "y", "h", "weights"))
        posterior, suspect = phy.joint(phy.Codebook(), *arrays, hard["variance"][use])
    np.testing.assert_array_equal(posterior.argmax(axis=-1), word)
    assert not suspect.any()


def test_a_use_is_detected_alike_in_any_batch():
    *_, (book, y, h, weights, variance) = link(phy.Codebook(), 3, 10, 0.5, blocks=2, uses=12)
    y[:, ::3] *= 2  # These uses measure another noise than their neighbours.
    whole = phy.joint(book, y, h, weights, variance / 2, threads=1)
    rows = y.reshape(24, 1, 10), h.repeat(12, axis=0), weights.repeat(12, axis=0)
    for together, apart in zip(whole, phy.joint(book, *rows, variance / 2), strict=True):
        np.testing.assert_array_equal(together.ravel(), apart.ravel())


def test_a_user_without_a_channel_changes_nothing_for_the_others():
    *_, (book, y, h, weights, variance) = link(
        phy.Codebook(), 4, 12, 0.2, blocks=40, shape=SINGULAR["a blocked user"]
    )
    posterior, _ = phy.joint(book, y, h, weights, variance)
    without, _ = phy.joint(book, y, h[:, 1:], weights[:, 1:], variance)
    np.testing.assert_allclose(posterior[:, :, 0], 1 / 16, atol=1e-6)
    np.testing.assert_allclose(posterior[:, :, 1:], without, atol=1e-3)


def test_a_user_that_does_not_compute_costs_no_word():
    book = phy.Codebook()
    word, c, (_, y, h, weights, variance) = link(book, 8, 18, 1e-3, blocks=50)
    computing = phy.transmit(book, word[..., 0], c[..., 0], weights[:, 0])
    y = y - (computing - book.vectors[word[..., 0]]) @ h[:, 0].mT
    posterior, suspect = phy.joint(book, y, h, weights, variance)
    np.testing.assert_array_equal(posterior.argmax(axis=-1), word)
    assert not suspect.any()


@pytest.mark.parametrize("variance", [3.0, 0.2, 1e-4])
@pytest.mark.parametrize(("users", "antennas"), [(3, 10), (2, 16)])
def test_the_noise_of_a_recording_is_measured(users, antennas, variance):
    *_, (book, y, h, _, _) = link(phy.Codebook(), users, antennas, variance, blocks=100, uses=3)
    assert phy.estimate_noise_variance(book, y, h, 0.1) == pytest.approx(variance, rel=0.12)


def test_no_noise_is_made_up_for_an_unusable_recording():
    *_, (book, y, h, _, _) = link(phy.Codebook(), 2, 4, 1.0)
    for received in (0 * y, y[:, :0], y * np.nan):
        with pytest.raises(ValueError, match="no noise can be measured"):
            phy.estimate_noise_variance(book, received, h, 0.1)
    with pytest.raises(ValueError, match="expected received"):
        phy.estimate_noise_variance(book, y[:1], h, 0.1)


def test_the_vector_readout_beats_the_scalar_one_and_heeds_doubt():
    word, c, (book, y, h, weights, variance) = link(
        phy.Codebook(), 4, 12, 0.03, blocks=1500, uses=1
    )

    def nmse(posterior):
        return (
            np.mean(
                abs(phy.vector_readout(book, y, posterior, h, weights, variance) - c.sum(axis=-1))
                ** 2
            )
            / 4
        )

    certain, wrong = np.eye(16)[word], np.eye(16)[word ^ [5, 0, 0, 0]]
    a = np.tile(phy.fixed_combiner(12), (1500, 1))
    scalar = phy.scalar_readout(
        book, y, certain, h, a, phy.common_amplitude(book, h, a, 0.1), variance
    )
    assert nmse(certain) < 0.8 * np.mean(abs(scalar - c.sum(axis=-1)) ** 2) / 4
    assert nmse(0.4 * certain + 0.6 * wrong) < 2 * nmse(certain) < nmse(wrong) / 5


@given(st.integers(1, 6), st.integers(1, 20), st.integers(1, 3), st.booleans(), st.integers(0, 99))
def test_steering_is_never_worse_than_the_fixed_combiner_and_keeps_the_budget(
    users, antennas, active, one, seed
):
    book = phy.Codebook(4, active, "bpsk", computing=1 if one else None)
    h = phy.complex_normal(np.random.default_rng(seed), (5, users, antennas, 4))
    a, fixed = phy.steered_combiner(book, h), np.tile(phy.fixed_combiner(antennas), (5, 1))
    eta = phy.common_amplitude(book, h, a, 0.1)
    np.testing.assert_allclose(np.linalg.norm(a, axis=1), 1)
    assert (eta >= phy.common_amplitude(book, h, fixed, 0.1)).all()
    spent = (abs(phy.precoders(book, h, a[:, None], eta[:, None])) ** 2).sum(axis=-1).mean(axis=-1)
    np.testing.assert_allclose(spent.max(axis=1), 0.1)


def test_steering_finds_the_matched_filter_for_a_keyhole_user():
    direction = phy.complex_normal(np.random.default_rng(0), (20, 1, 16, 1))
    a = phy.steered_combiner(phy.Codebook(), direction * np.ones(4))
    match = abs(np.vecdot(a, direction[:, 0, :, 0])) / np.linalg.norm(direction, axis=(2, 3))[:, 0]
    assert match.min() > 0.999


def test_only_the_strongest_idle_antennas_compute():
    h = np.array([[[4, 1, 3j, 2]]])
    weights = phy.precoders(phy.Codebook(computing=2), h, np.ones((1, 1)), np.ones(1))[0]
    assert [np.flatnonzero(row).tolist() for row in weights] == [[2, 3], [0, 2], [0, 3], [0, 2]]
    np.testing.assert_allclose(weights @ h[0, 0], 1)

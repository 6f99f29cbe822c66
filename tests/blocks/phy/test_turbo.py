import numpy as np
import pytest

from idlewave.blocks import phy

BOOK, SHORT = phy.Codebook(), phy.LdpcCode(300, 598)


class Transmission:
    """One codeword from each user, in fading blocks of ten uses. The seed changes only the air."""

    def __init__(self, code, users, antennas, ebn0, version=0, seed=1, gain=1.0):
        payload = np.random.default_rng(0).integers(2, size=(users, code.payload_bits))
        self.code, self.version, self.message = code, version, phy.append_crc(payload)
        sent, rng = code.encode(self.message, version), np.random.default_rng(seed)
        air = np.stack([phy.interleave(BOOK, bits, user) for user, bits in enumerate(sent)], 1)
        self.word = BOOK.to_words(air)
        word = self.word.reshape(-1, 10, users)
        variance = phy.noise_variance(BOOK, 0.1, ebn0) * code.length / code.message_bits
        h = phy.complex_normal(rng, (len(word), users, antennas, 4))
        h *= np.reshape(gain, (-1, 1, 1))
        a = np.tile(phy.fixed_combiner(antennas), (len(h), 1))
        eta = phy.common_amplitude(BOOK, h, a, 0.1)
        weights, c = (
            phy.precoders(BOOK, h, a[:, None], eta[:, None]),
            phy.complex_normal(rng, word.shape),
        )
        x = [phy.transmit(BOOK, word[..., u], c[..., u], weights[:, u]) for u in range(users)]
        y = phy.superpose(h, np.stack(x, axis=2))
        y += phy.complex_normal(rng, y.shape, variance)
        self.arguments = BOOK, y, h, phy.effective_noise(BOOK, h, a, eta, variance)
        self.priors = []
        self.posterior = phy.vgabp(*self.arguments, threads=1).reshape(-1, users, 16)

    def detect(self, prior):
        self.priors.append(prior)
        blocked = prior.reshape(-1, 10, *prior.shape[1:])
        return phy.vgabp(*self.arguments, prior=blocked, threads=1).reshape(prior.shape)

    def decode(self, **options):
        options = {"detect": self.detect, "version": self.version, "threads": 1, **options}
        decoded = phy.turbo_decode(self.code, BOOK, self.posterior, **options)
        np.testing.assert_array_equal(decoded.message[decoded.valid], self.message[decoded.valid])
        return decoded

    def doubt(self, posterior):
        """The mean squared error of the soft symbols, which the readout fails to cancel."""
        return np.mean(abs(posterior @ BOOK.vectors - BOOK.vectors[self.word]) ** 2)


def test_a_good_link_takes_one_round_and_gives_the_words_for_certain():
    link = Transmission(SHORT, 3, 10, 5)
    decoded = link.decode()
    assert decoded.valid.all()
    assert (decoded.rounds, link.priors) == (1, [])
    np.testing.assert_array_equal(decoded.posterior, np.eye(16)[link.word])
    assert not decoded.buffer.any()


def test_rounds_decode_what_one_pass_cannot():
    link = Transmission(phy.LdpcCode(), 15, 32, -9.75)
    one, five = link.decode(rounds=1), link.decode(rounds=5)
    assert one.valid.sum() < 4
    assert five.valid.all()
    assert five.rounds == 1 + len(link.priors)
    np.testing.assert_array_equal(link.decode(detect=None, rounds=5).posterior, one.posterior)


@pytest.mark.parametrize(
    ("ebn0", "rounds", "most"), [(-9.5, 1, 0.9), (-10.2, 2, 1), (-16, 2, 1.001)]
)
def test_where_the_crc_fails_the_posterior_is_soft_and_no_worse(ebn0, rounds, most):
    link = Transmission(phy.LdpcCode(), 15, 32, ebn0)
    decoded = link.decode(rounds=rounds)
    assert decoded.valid.sum() < 4
    np.testing.assert_allclose(decoded.posterior.sum(axis=-1), 1, atol=1e-5)
    assert link.doubt(decoded.posterior) < most * link.doubt(link.posterior)
    right = np.mean(decoded.posterior.argmax(axis=-1) == link.word)
    assert decoded.posterior.max(axis=-1).mean() == pytest.approx(right, abs=0.04)


def test_a_repeat_adds_to_the_buffer_with_each_users_own_version():
    buffer = Transmission(SHORT, 3, 10, -8).decode().buffer
    assert buffer.any(axis=1).all()
    repeat = Transmission(SHORT, 3, 10, -8, version=np.array([2, 3, 1]), seed=2)
    assert not repeat.decode().valid.any()
    assert repeat.decode(buffer=buffer).valid.all()


def test_a_buffer_that_fails_again_keeps_what_it_had():
    buffer = Transmission(SHORT, 2, 10, -20).decode().buffer
    repeat = Transmission(SHORT, 2, 10, -20, version=2, seed=2)
    both, alone = (repeat.decode(rounds=1, buffer=each).buffer for each in (buffer, None))
    np.testing.assert_allclose(both, buffer + alone, atol=1e-6)


def test_known_users_are_certain_and_so_help_the_others():
    link = Transmission(SHORT, 8, 8, -3.5, version=np.array([0] + [2] * 7))
    assert not link.decode().valid.any()
    decoded = link.decode(known=dict(enumerate(link.message[1:], start=1)))
    assert decoded.valid.all()
    np.testing.assert_array_equal(np.exp(link.priors[-1][:, 1:]), np.eye(16)[link.word[:, 1:]])
    np.testing.assert_array_equal(
        link.decode(known=dict(enumerate(link.message))).posterior, decoded.posterior
    )


def test_the_detector_is_told_the_padding():
    link = Transmission(SHORT, 3, 10, -20)
    link.decode(rounds=2)
    padding = phy.bit_llrs(BOOK, np.exp(link.priors[0][-1]))[:, 2:]
    np.testing.assert_allclose(padding, 16 - 32.0 * BOOK.to_bits(link.word[-1])[:, 2:], atol=1e-3)


def test_a_blocked_user_fails_alone():
    assert Transmission(SHORT, 3, 10, 5, gain=[1, 0, 1]).decode().valid.tolist() == [
        True,
        False,
        True,
    ]


def test_bad_arguments_are_refused_by_name():
    link = Transmission(SHORT, 2, 4, -20)
    for options, words in (
        ({"rounds": 0}, "rounds is 0"),
        ({"version": np.arange(3)}, r"expected version \(2,\)"),
        ({"buffer": np.zeros((2, 5))}, "expected buffer"),
        ({"known": {2: link.message[0]}}, "users from 0 to 1"),
        ({"detect": lambda prior: prior[1:]}, "expected a posterior"),
        ({"detect": lambda prior: prior * np.nan}, "NaN"),
    ):
        with pytest.raises(ValueError, match=words):
            link.decode(**options)


@pytest.mark.slow
@pytest.mark.parametrize(("ebn0", "rounds"), [(-8, 1), (-9.5, 5)])
def test_the_large_system_loses_under_one_codeword_in_a_hundred(ebn0, rounds):
    links = (Transmission(phy.LdpcCode(), 15, 32, ebn0, seed=seed) for seed in range(1, 31))
    assert np.mean([~link.decode(rounds=rounds).valid for link in links]) <= 0.01

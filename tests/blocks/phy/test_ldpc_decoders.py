import subprocess
import sys

import numpy as np
import pytest

from idlewave.blocks import phy

CODE = phy.LdpcCode(1040, 2080)


def bpsk(code, count, ebn0, version=0):
    """The messages, the bits sent for them, and their LLRs. Each version has noise of its own."""
    message = phy.append_crc(np.random.default_rng(0).integers(2, size=(count, code.payload_bits)))
    sent, variance = code.encode(message, version), code.length / code.message_bits / 2
    variance /= 10 ** (ebn0 / 10)
    received = np.random.default_rng(1 + version).normal(1 - 2.0 * sent, variance**0.5)
    return message, sent, 2 * received / variance


@pytest.mark.parametrize(
    ("bits", "length", "ebn0"),
    [(25, 90, 2), (96, 200, 2), (200, 1700, 0), (700, 900, 3.5), (1040, 2080, 1.5), (300, 330, 12)],
)
def test_the_two_versions_agree(bits, length, ebn0):
    code = phy.LdpcCode(bits, length)
    *_, llrs = bpsk(code, 2, ebn0)
    fast, plain = (f(code, llrs, iterations=5) for f in (phy.ldpc_decode, phy.ldpc_decode_numpy))
    np.testing.assert_allclose(fast.extrinsic, plain.extrinsic, atol=1e-3)
    np.testing.assert_array_equal(fast.message, plain.message)
    np.testing.assert_array_equal(fast.valid, plain.valid)


@pytest.mark.parametrize(("ebn0", "most"), [(1.0, 113 + 40), (1.5, 3)])
def test_it_has_the_block_errors_of_layered_sum_product(ebn0, most):
    # The reference has 113 and 0 in 1,000 words, and Sionna's flooding decoder 447 and 28.
    message, _, llrs = bpsk(CODE, 1000, ebn0)
    decoded = phy.ldpc_decode(CODE, llrs, threads=1)
    np.testing.assert_array_equal(decoded.valid, (decoded.message == message).all(axis=1))
    assert (~decoded.valid).sum() <= most


def test_extrinsic_llrs_are_calibrated_and_leave_out_the_bits_own():
    _, sent, llrs = bpsk(CODE, 30, 0)
    extrinsic = phy.ldpc_decode(CODE, llrs).extrinsic
    signs = 1 - 2.0 * sent
    assert np.mean(extrinsic * signs < 0) == pytest.approx(
        np.mean(1 / (1 + np.exp(abs(extrinsic)))), rel=0.05
    )
    assert np.mean(extrinsic * signs < 0) < 0.45
    assert abs(np.corrcoef((extrinsic * signs).ravel(), (llrs * signs).ravel())[0, 1]) < 0.03


def test_neither_threads_nor_other_words_change_a_bit():
    *_, llrs = bpsk(CODE, 6, 1)
    version = np.array([0, 2, 0, 0, 3, 0])
    together = phy.ldpc_decode(CODE, llrs.reshape(2, 3, -1), version.reshape(2, 3), threads=4)
    alone = [phy.ldpc_decode(CODE, *word).extrinsic for word in zip(llrs, version, strict=True)]
    np.testing.assert_array_equal(together.extrinsic.reshape(6, -1), alone)


def test_a_word_stops_once_its_checks_hold():
    *_, llrs = bpsk(CODE, 3, 4)
    one, some, many = (phy.ldpc_decode(CODE, llrs, iterations=n).extrinsic for n in (1, 8, 50))
    np.testing.assert_array_equal(some, many)
    assert not np.array_equal(one, some)


def test_new_parity_decodes_what_a_plain_repeat_does_not():
    code = phy.LdpcCode(1560, 2080)
    message, sent, first = bpsk(code, 20, -2.3)
    buffer, parity = code.combine(first), bpsk(code, 20, -2.3, version=2)[2]
    repeat = parity * (1 - 2.0 * (sent ^ code.encode(message, 2)))
    assert not phy.ldpc_decode(code, repeat, 0, buffer).valid.any()
    assert phy.ldpc_decode(code, parity, 2, buffer).valid.sum() > 10


def test_silence_is_no_message_but_zeros_are():
    llrs = np.array([[0], [1e-9], [3], [np.inf]]) * np.ones(2080)
    decoded = phy.ldpc_decode(CODE, llrs)
    assert decoded.valid.tolist() == [False, False, True, True]
    assert np.isfinite(decoded.extrinsic).all()


def test_the_kernel_is_given_nothing_that_it_would_misread():
    for llrs, options, words in (
        (np.zeros(2079), {}, "expected llrs"),
        (np.full(2080, np.nan), {}, "NaN"),
        (np.zeros(2080), {"iterations": 0}, "at least 1"),
    ):
        with pytest.raises(ValueError, match=words):
            phy.ldpc_decode(CODE, llrs, **options)


def test_a_user_encodes_without_numba():
    script = (
        "import sys; from idlewave.blocks import phy; "
        "phy.interleave(phy.Codebook(), phy.LdpcCode().encode(phy.append_crc([0] * 1016)), 0); "
        "sys.exit('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-P", "-c", script]).returncode == 0

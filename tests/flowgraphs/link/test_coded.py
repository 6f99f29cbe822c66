"""The coded link, through `uplink`."""

import numpy as np
import pytest

from idlewave import blocks
from idlewave.blocks import InputError, phy
from idlewave.flowgraphs import Scenario, uplink

from support import small

RUN = {"in_process": True, "threads": 1, "live": False}
USES = 100
CODED = {"code": "ldpc", "code_length": 4 * USES, "uses": 8 * USES, "iterations": 8}
PAYLOAD = 2 * USES - 24


def coded(**changes):
    return small(**CODED | changes)


def taps(graph, *patterns):
    return [graph.tap(pattern) for pattern in patterns]


class NoPrior(blocks.VgabpDetector):
    def work(self, received, csi, noise):
        return super().work(received, csi, noise)


@pytest.mark.covers("code", "code_rate", "code_length")
def test_the_air_carries_each_message_encoded_and_eb_is_per_bit_before_encoding():
    graph = coded(code_rate="3/4", code_length=402, ebn0=3, uses=303)
    message, bits, noisy, clean = taps(
        graph, "user1.message", "user1.bits", "air.received", "air.total"
    )
    graph.run(**RUN)
    assert message.array.shape == (3, 302)
    assert phy.crc_holds(message.array).all()
    expected = phy.interleave(phy.Codebook(), phy.LdpcCode(302, 402).encode(message.array), 1)
    assert np.array_equal(bits.array, expected.reshape(303, 4))
    variance = np.mean(abs(noisy.array - clean.array) ** 2)
    assert variance == pytest.approx(1.1 / 4 / 0.75 / 10**0.3, rel=0.06)


def test_the_report_counts_what_the_streams_show():
    graph = coded(ebn0=-4.5, turbo=1, uses=8 * USES + 30)
    streams = taps(graph, "user*.message", "bs.message", "bs.valid", "user*.bits", "bs.bits")
    report = graph.run(**RUN)
    sent, decoded, valid, on_air, decided = (tap.array for tap in streams)
    wrong = (sent != decoded)[:8, :, :PAYLOAD]
    lost = wrong.any(axis=-1) | ~valid[:8]
    assert 0 < lost.mean() < 1
    assert report.uses == 8 * USES + 30
    assert report.bler == pytest.approx(lost.mean())
    assert report.bler_interval[0] < report.bler < report.bler_interval[1]
    assert report.ber == pytest.approx(wrong.mean())
    assert report.raw_ber == pytest.approx((on_air != decided).mean())
    assert report.goodput == pytest.approx((1 - lost.mean()) * PAYLOAD / USES)
    assert report.meters is None


def test_an_uncoded_run_measures_none_of_that():
    report = small(uses=20).run(**RUN)
    assert (report.bler, report.bler_interval, report.raw_ber, report.goodput) == (None,) * 4


@pytest.mark.covers("turbo")
def test_more_rounds_lose_fewer_codewords_and_leave_the_raw_ber():
    one, five = (coded(users=5, ebn0=-3.5, turbo=turbo).run(**RUN) for turbo in (1, 5))
    assert one.notes["bs.decoder"] == {"slots": 8, "rounds": 8}
    assert 8 < five.notes["bs.decoder"]["rounds"] <= 40
    assert five.bler < one.bler / 2
    assert five.raw_ber == one.raw_ber


def test_a_detector_without_a_prior_makes_one_pass_and_the_run_says_so(caplog):
    graph = coded(ebn0=-4.5, turbo=5)
    graph.replace("bs.detector", NoPrior(phy.Codebook(), iterations=8))
    assert graph.run(**RUN).digest == coded(ebn0=-4.5, turbo=1).run(**RUN).digest
    assert "turbo has no effect" in caplog.text


def test_a_replaced_detector_serves_every_round():
    graph = coded(ebn0=-6, uses=3 * USES)
    graph.run(**RUN)
    graph.replace(
        "bs.detector", blocks.MlExactDetector(phy.Codebook(), graph.scenario.noise_variance)
    )
    report = graph.run(**RUN)
    assert report.notes["bs.decoder"]["rounds"] > 3
    assert report.digest == coded(ebn0=-6, uses=3 * USES, detector="ml-exact").run(**RUN).digest


@pytest.mark.parametrize(
    ("detector", "change", "setting"),
    [
        ("ml-exact", {"ebn0": -7}, {"ebn0": -7}),
        ("vgabp", {"bs.detector.iterations": 2}, {"iterations": 2}),
        ("vgabp", {"turbo": 2}, {"turbo": 2}),
    ],
)
def test_a_change_reaches_every_round(detector, change, setting):
    settings = {"detector": detector, "ebn0": -6, "uses": 3 * USES}
    graph = coded(**settings)
    graph.schedule(0, change)
    assert graph.run(**RUN).digest == coded(**settings | setting).run(**RUN).digest


def test_once_all_decode_the_estimate_is_that_of_perfect_cancellation():
    ours, bound = (coded(ebn0=0, scheme=s).run(**RUN) for s in ("aligned", "perfect-cancellation"))
    assert ours.raw_ber > 0
    assert ours.bler == 0
    assert ours.nmse == pytest.approx(bound.nmse, rel=1e-5)
    assert bound.bler is None


@pytest.mark.parametrize("scheme", ["data-only", "blind", "superposed"])
@pytest.mark.parametrize("detector", ["vgabp", "ml-exact"])
def test_every_scheme_delivers_with_a_code(scheme, detector):
    report = coded(scheme=scheme, detector=detector, ebn0=3, uses=USES).run(**RUN)
    assert report.goodput == PAYLOAD / USES


def test_the_blind_detector_reckons_with_the_blind_signal():
    graph = coded(scheme="blind", compute_ratio=2, uses=USES)
    csi, eta, noise = taps(graph, "bs.csi", "bs.eta", "bs.noise")
    graph.run(**RUN)
    h = csi.array[0]
    weights = phy.alignment.blind_precoders(phy.Codebook(), h, phy.fixed_combiner(10), eta.array[0])
    heard = (abs(np.einsum("unm,uqm->uqn", h, weights)) ** 2).mean(axis=1).sum(axis=0)
    assert noise.array[0] == pytest.approx(heard + graph.scenario.noise_variance, rel=1e-4)


@pytest.mark.covers("retransmissions")
def test_a_failed_codeword_comes_again_in_the_next_version_after_the_round_trip():
    graph = coded(code_length=2080, retransmissions=2, ebn0=-8, turbo=1, users=2, uses=17 * 520)
    streams = taps(graph, "user1.message", "user1.bits", "bs.valid", "bs.feedback")
    report = graph.run(**RUN)
    message, bits, valid, feedback = (tap.array for tap in streams)
    repeat = np.zeros(17, dtype=int)
    for slot in range(4, 17):
        if not valid[slot - 4, 1] and repeat[slot - 4] < 2:
            repeat[slot] = repeat[slot - 4] + 1
        assert np.array_equal(message[slot], message[slot - 4]) == (repeat[slot] > 0)
    assert np.array_equal(feedback[:17, 1], repeat)
    sent = phy.LdpcCode().encode(message, np.array([0, 2, 3])[repeat])
    assert np.array_equal(bits, phy.interleave(phy.Codebook(), sent, 1).reshape(-1, 4))
    # No transmission decodes alone at this Eb/N0, so the repeats were combined.
    assert not valid[:, 1][repeat == 0].any()
    assert report.bler == 0
    assert report.goodput == pytest.approx(valid.sum() * 1016 / 2 / (17 * 520))


def test_a_codeword_is_given_up_after_its_last_repeat():
    graph = coded(retransmissions=1, ebn0=-30, users=1, turbo=1, uses=50 * USES)
    repeat = graph.tap("bs.repeat")
    report = graph.run(**RUN)
    assert repeat.array[:, 0].tolist() == [1] * 20 + [0] * 20 + [1] * 10
    assert (report.bler, report.goodput, report.tallies["bler"].m) == (1, 0, 20)
    assert report.bler_interval == pytest.approx((0.05 ** (1 / 20), 1))


def test_results_depend_on_neither_batch_nor_placement():
    settings = {"retransmissions": 1, "ebn0": -5, "users": 2, "coherence": 7, "uses": 2450}
    together, short = (coded(**settings, batch=batch).run(**RUN) for batch in (None, 63))
    assert coded(**settings).run(threads=1).digest == together.digest
    assert short.tallies["goodput"] == together.tallies["goodput"]
    assert short.nmse == pytest.approx(together.nmse, rel=1e-4)


def test_codewords_in_one_fading_block_are_one_observation():
    assert coded(coherence=4 * USES).run(**RUN).tallies["bler"].groups == 2


def test_a_run_of_no_given_length_ends_with_a_whole_codeword():
    assert uplink(Scenario(code="ldpc", users=1)).scenario.uses == 39 * 520


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"code": "ldpc", "code_rate": 0.99}, "code_rate is 0.99 .* The nearest carries 1984 in"),
        ({"code": "ldpc", "code_length": 40}, "The nearest carries 25 in 40"),
        ({"turbo": 5}, "turbo has no effect without a code"),
        ({"retransmissions": 1}, "set code to ldpc"),
    ],
)
def test_a_code_that_cannot_work_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        Scenario(**settings)


def test_a_run_too_short_for_its_code_says_so(caplog):
    assert coded(uses=USES - 1).run(**RUN).bler is None
    coded(retransmissions=1)
    assert "there will be no BLER" in caplog.text
    assert "retransmissions has no effect" in caplog.text

"""What happens to a round on the air, and what its report says."""

import os
import signal
import sys
import tracemalloc

import numpy as np
import psutil
import pytest

from idlewave import blocks
from idlewave.blocks import InputError, RunError
from idlewave.flowgraphs import Scenario, aggregator, replay

from support import DEADLINE, noise, started, until

CLEAN = {"ebn0": 90, "detector": "joint"}
CODE = {"code": "ldpc", "code_length": 400}


def small_air(*, in_process=True, progress=True, **changes):
    scenario = Scenario(**{"users": 3, "antennas": 10} | changes)
    return aggregator(scenario, in_process=in_process, progress=progress)


def normal(values, users=3):
    return np.random.default_rng(2).normal(size=(users, values))


def gain(result, truth):
    return result @ truth / (truth @ truth)


def test_one_seed_repeats_the_training_in_any_placement(nothing_left):
    def train(**options):
        with small_air(uses=7, **options) as air:
            model = np.zeros(600)
            for number in range(3):
                if number == 1 and options.get("in_process"):
                    with pytest.raises(InputError):
                        air.mean([model, model, model + np.nan])
                model -= air.mean(model - normal(600))
        return model.tolist(), air.rounds, air.report

    *apart, report = train(in_process=False)
    assert [*train(in_process=True)[:2]] == apart
    assert train(seed=2)[0] != apart[0]
    assert report.processes.keys() == {"user0", "user1", "user2", "air", "bs"}
    assert len({os.getpid(), *report.processes.values()}) == 6
    assert report.uses == sum(each.link_uses for each in apart[1])


def test_a_user_gets_nothing_of_the_others_updates_but_the_scale():
    def sent_by_user0(updates):
        air = small_air(detector="joint")
        placement, read = air.graph.placement, set()
        for name, wired in air.graph._wired.items():
            read |= set(wired.reads) if placement[name] == "user0" else set()
        assert {stream for stream in read if not stream.startswith("user0.")} == {"bs.eta"}
        symbols = air.graph.tap("user0.value")
        with air:
            air.mean(updates)
        return symbols.array

    own, second, third = normal(100)
    np.testing.assert_array_equal(
        sent_by_user0([5 * own, second, third]), sent_by_user0([5 * own, -third, 2 * second])
    )


@pytest.mark.parametrize("coherence", [10, 700])
def test_each_round_has_new_fading_and_noise(coherence):
    air = small_air(coherence=coherence, batch=200, scheme="perfect-cancellation")
    with air:
        first, second = (air.mean(normal(1000)) - normal(1000).mean(axis=0) for _ in range(2))
    assert abs(np.corrcoef(first, second)[0, 1]) < 4 / 1000**0.5
    assert air.rounds[1].start >= coherence * -(-501 // coherence)


def test_the_report_has_the_error_that_the_noise_explains():
    air = small_air(scheme="perfect-cancellation", ebn0=10, coherence=1)
    eta, updates = air.graph.tap("bs.eta"), 40 * normal(8000)
    with air:
        error = air.mean(updates) - updates.mean(axis=0)
    (report,) = air.rounds
    assert report.rmse == pytest.approx(np.mean(error**2) ** 0.5)
    assert report.nmse == pytest.approx(np.mean(error**2) / np.mean(updates.mean(axis=0) ** 2))
    assert report.ber is None
    # Each user's term of the mean has a variance of (40 / 3)², and goes at nearly unit power.
    noise_power = air.graph.scenario.noise_variance * np.mean(eta.array[: report.link_uses] ** -2)
    assert report.rmse**2 == pytest.approx(noise_power * (40 / 3) ** 2, rel=0.15)


def test_spare_uses_lower_the_noise():
    with small_air(scheme="perfect-cancellation", batch=2000) as air:
        air.mean(normal(400))
        air.mean(normal(3990))
    short, long = air.rounds
    assert short.link_uses == long.link_uses == 2000
    assert long.rmse**2 / short.rmse**2 == pytest.approx(10, rel=0.35)


@pytest.mark.parametrize(
    "changes", [{"ebn0": -6}, {"eta_loss": 0.4}, {"calibration_phase": 40, "ebn0": 10}], ids=str
)
def test_the_mean_is_unbiased_where_the_link_loses_gain(changes):
    updates = normal(40_000) + normal(40_000)[0]
    with small_air(iterations=8, batch=1000, **changes) as air:
        result = air.mean(updates)
    assert gain(result, updates.mean(axis=0)) == pytest.approx(1, abs=0.05)


def test_an_estimator_that_is_given_is_kept_with_a_warning(caplog):
    assert small_air().graph.scenario.estimator == "unbiased"
    assert small_air(estimator="lmmse").graph.scenario.estimator == "lmmse"
    assert "lmmse" in caplog.text


def test_equal_updates_do_not_swamp_the_papers_detector():
    with aggregator(Scenario(ebn0=20), in_process=True) as air:
        for _ in range(4):
            result = air.mean([normal(500)[0]] * 15)
    assert gain(result, normal(500)[0]) == pytest.approx(1, abs=0.05)
    assert np.mean([report.ber for report in air.rounds]) < 4e-3  # It is 2e-2 at full power.


def test_each_user_keeps_its_budget_and_peaks_are_spread():
    spike = np.zeros(20_000)
    spike[123] = 1e4
    air = small_air(detector="joint", batch=1000)
    values = air.graph.tap("user*.value")
    with air:
        air.mean([np.random.default_rng(3).standard_cauchy(20_000), spike, None], [1, 3, 1])
    power = abs(values.array.T) ** 2
    assert 0.5 < power.mean(axis=1).max() <= 1
    assert power.max() < 12
    assert not power[2].any()
    assert all(each["mean"] < 1.1 for each in air.report.power.values())


def test_the_exchange_and_the_pilots_count_as_air_time():
    with small_air(csi="pilots", coherence=100, detector="joint") as air:
        air.mean([[x[:500], x[500:]] for x in normal(1000)])
    (report,) = air.rounds
    # Two levels, a weight and a CRC go up, and two scales and a CRC come down, at 2 bits a use.
    exchange = (2 * 16 + 32 + 24) // 2 + (2 * 16 + 24) // 2
    assert (report.link_uses, report.exchange_uses) == (600, exchange)
    assert report.uses == 600 + exchange + report.overhead_uses
    assert report.overhead_uses / report.uses == pytest.approx(air.report.pilot_overhead, rel=0.01)


def test_a_waveforms_overhead_is_that_of_its_report():
    with small_air(waveform="ofdm", **CLEAN) as air:
        for _ in range(3):
            air.mean(normal(2000))
    overhead, uses = np.sum([(each.overhead_uses, each.uses) for each in air.rounds], axis=0)
    assert overhead / uses == pytest.approx(air.report.overhead, rel=0.02)


def test_the_report_ends_with_the_last_round_although_a_slot_goes_on():
    with small_air(waveform="ofdm", batch=700, **CLEAN) as air:
        air.mean(normal(100))
    assert (air.report.uses, air.report.ber) == (air.rounds[0].link_uses, 0)
    assert air.report.uses % 480


def test_a_round_reports_the_bit_errors_of_its_own_uses():
    air = small_air(ebn0=-4)
    sent, decided = air.graph.tap("user*.bits"), air.graph.tap("bs.bits")
    with air:
        for values in (100, 2000):
            air.mean(normal(values))
    for report in air.rounds:
        own = slice(report.start, report.start + report.link_uses)
        wrong = sent.array[own] != decided.array[own]
        assert report.ber == pytest.approx(np.mean(wrong))
        assert report.ber > 0
        assert report.raw_ber is None


def test_with_a_code_the_ber_is_that_after_decoding():
    with small_air(ebn0=-6, **CODE) as air:
        air.mean(normal(4000))
    (report,) = air.rounds
    assert (report.ber, report.raw_ber) == pytest.approx((air.report.ber, air.report.raw_ber))
    assert 0 < report.ber != report.raw_ber


@pytest.mark.parametrize(
    "changes",
    [
        {"users": 1},
        {"batch": 7, "coherence": 20},
        {"coherence": 10**9},
        {"retransmissions": 2, "coherence": 70, **CODE},
        pytest.param({"code": "ldpc", "coherence": 500}, marks=pytest.mark.slow),
        pytest.param({"code": "ldpc", "batch": 333, "retransmissions": 1}, marks=pytest.mark.slow),
        pytest.param({"receiver": "robust", "combiner": "steered"}, marks=pytest.mark.slow),
        pytest.param({"waveform": "ofdm", "channel": "tdl-a"}, marks=pytest.mark.slow),
        pytest.param({"waveform": "ofdm", "retransmissions": 1, **CODE}, marks=pytest.mark.slow),
    ],
    ids=str,
)
@pytest.mark.parametrize("in_process", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_rounds_stay_in_step_whatever_the_link_holds_back(changes, in_process):
    with small_air(in_process=in_process, **CLEAN | changes) as air:
        for values in (3, 1100, 40):
            updates = normal(values, air.graph.scenario.users)
            np.testing.assert_allclose(air.mean(updates), updates.mean(axis=0), atol=0.1)


def test_a_block_of_ones_own_may_hold_frames_back():
    air = small_air(**CLEAN)
    air.graph.insert("air.received", blocks.Subgraph(blocks.Group(900), blocks.Ungroup()))
    with air:
        for values in (10, 20_000, 10):
            np.testing.assert_allclose(air.mean(normal(values)), normal(values).mean(0), atol=0.01)
    assert air.rounds[0].link_uses == 1040


def test_a_recorded_channel_sets_the_users_and_loops(tmp_path):
    np.save(tmp_path / "h.npy", noise(5, 2, 8, 4))
    scenario = Scenario(channel=str(tmp_path / "h.npy"), axes="block,user,rx,tx", **CLEAN)
    with aggregator(scenario, in_process=True) as air:
        np.testing.assert_allclose(air.mean(normal(500, 2)), normal(500, 2).mean(0), atol=0.01)
    assert air.report.recording["looped"]


@pytest.mark.parametrize("changes", [CLEAN, {"ebn0": -3, "retransmissions": 3, **CODE}], ids=str)
def test_a_file_arrives_while_the_model_trains(changes, tmp_path, caplog):
    (sent := tmp_path / "notes.bin").write_bytes(np.random.default_rng(1).bytes(300))
    for rounds in (1, 8):
        caplog.clear()
        air = small_air(send=[sent], batch=100, **changes)
        air.graph.receive(tmp_path / "inbox", overwrite=True)
        with air:
            for _ in range(rounds):
                air.mean(normal(190 * rounds))
        assert air.report.files["user0"]["intact"] == (rounds == 8)
        assert ("has not all arrived" in caplog.text) == (rounds == 1)
    assert (tmp_path / "inbox" / "user0-notes.bin").read_bytes() == sent.read_bytes()


def test_a_training_can_be_recorded_and_replayed(tmp_path):
    air = small_air()
    air.graph.record(tmp_path / "training.h5")
    with air:
        air.mean(normal(1000))
    assert replay(tmp_path / "training.h5").run(in_process=True).digest == air.report.digest


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"compute_ratio": 0}, "compute_ratio is 0"),
        ({"scheme": "data-only"}, "scheme is data-only"),
        ({"eta_loss": 1}, "eta_loss is 1"),
        ({"values": [[1, 2, 3]]}, "values is set"),
    ],
)
def test_a_scenario_that_cannot_average_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        small_air(**changes)


def test_without_a_with_block_it_runs_from_the_first_mean_until_closed():
    air = small_air()
    air.mean(normal(4))
    with pytest.raises(InputError, match="close"):
        _ = air.report
    air.close()
    air.close()
    assert air.report.uses == air.rounds[0].link_uses
    with pytest.raises(InputError, match="since it was closed: make a new aggregator"):
        air.mean(normal(4))


def test_the_options_of_a_run_reach_it():
    with pytest.raises(InputError, match="timeout is 0"):
        aggregator(Scenario(users=2), timeout=0).mean([1, 2])
    with aggregator(Scenario(users=2), threads=1, in_process=True) as air:
        assert air.graph.blocks["bs.detector"].context.threads == 1


def test_a_process_that_dies_fails_the_round_and_ends_the_link(nothing_left):
    with small_air(in_process=False) as air:
        air.mean(normal(4))
        family = psutil.Process().children(recursive=True)
        next(process for process in family if process.name().startswith("user1")).kill()
        with pytest.raises(RunError, match="user1"):
            air.mean(normal(4))
        with pytest.raises(InputError, match="cut short by RunError"):
            air.mean(normal(4))


@pytest.mark.slow
def test_ctrl_c_ends_a_long_round_and_leaves_nothing(nothing_left):
    script = """
import numpy as np
from idlewave import flowgraphs
try:
    with flowgraphs.aggregator(flowgraphs.Scenario(users=3)) as air:
        air.mean([1, 2, 3])
        air.mean([np.broadcast_to(np.float32(1), 20_000_000)] * 3)
except KeyboardInterrupt:
    print(len(air.rounds), air.report.partial)
"""
    with started("-c", script, command=[sys.executable, "-P"], start_new_session=True) as process:
        until(process, " uses")
        os.killpg(process.pid, signal.SIGINT)
        out, err = process.communicate(timeout=DEADLINE)
    assert out.split() == ["1", "True"]
    assert "Traceback" not in err


@pytest.mark.parametrize("progress", [True, False])
def test_a_long_round_shows_its_progress(progress, capsys, monkeypatch):
    monkeypatch.setattr("idlewave.flowgraphs.progress._PLAIN_SECONDS", 0)
    with small_air(progress=progress, scheme="perfect-cancellation", batch=1000) as air:
        air.mean(normal(1000))
        assert not capsys.readouterr().err
        air.mean(normal(41_000))
    assert ("21,000 of 21,000 uses" in capsys.readouterr().err) == progress


@pytest.mark.slow
def test_a_million_values_need_no_memory_but_their_mean():
    def peak_beyond_the_result(values):
        updates = normal(values).astype(np.float32)
        tracemalloc.start()
        result = air.mean(updates)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        np.testing.assert_allclose(result, updates.mean(axis=0), atol=0.01)
        return peak - result.nbytes

    with small_air(scheme="perfect-cancellation", ebn0=90, batch=1000, in_process=False) as air:
        assert peak_beyond_the_result(1_000_000) < 1.5 * peak_beyond_the_result(100_000)

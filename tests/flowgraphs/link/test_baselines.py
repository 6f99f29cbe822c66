import numpy as np
import pytest

from idlewave.blocks.phy import Tally
from idlewave.flowgraphs import Scenario, uplink

from support import assert_agrees, curve, small


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("vgabp", {}),
        ("ml-sga", {"detector": "ml-sga"}),
        ("ml-exact", {"detector": "ml-exact"}),
        ("ml-data-only", {"detector": "ml-sga", "scheme": "data-only"}),
    ],
)
def test_the_small_system_meets_its_reference_curves(name, settings):
    report = small(ebn0=-4, coherence=1, uses=8000, **settings).run(in_process=True)
    assert_agrees(report.tallies["ber"], *curve("small_system", ebn0_db=-4, scheme=name))


@pytest.mark.parametrize(
    ("scheme", "name"),
    [("data-only", "vgabp-data-only"), ("blind", "blind"), ("perfect-cancellation",) * 2],
)
@pytest.mark.slow
def test_the_large_system_meets_its_baselines(scheme, name):
    report = uplink(Scenario(scheme=scheme, ebn0=-10, coherence=1, uses=4000)).run(in_process=True)
    (row,) = curve("large_system", active=1, ebn0_db=-10, scheme=name)
    assert_agrees(report.tallies[row["metric"]], row)
    assert [report.ber, report.nmse].count(None) == 1


def test_the_data_only_baseline_keeps_the_noise_and_the_total_power():
    graph = small(scheme="data-only", active=2)
    signal = graph.tap("user0.signal")
    graph.run(in_process=True)
    np.testing.assert_allclose((abs(signal.array) ** 2).sum(axis=1), 2.1, rtol=1e-6)
    assert graph.scenario.noise_variance == pytest.approx(small(active=2).scenario.noise_variance)


def test_schemes_share_their_draws_and_blind_users_spend_what_aligned_ones_do():
    def streams(scheme):
        graph = small(scheme=scheme)
        tap = graph.tap("*")
        graph.run(in_process=scheme == "aligned")
        return tap.arrays

    aligned, blind = streams("aligned"), streams("blind")
    for name in ("air.channel", "user1.bits", "user1.value"):
        np.testing.assert_array_equal(aligned[name], blind[name])
    noises = (run["air.received"] - run["air.total"] for run in (aligned, blind))
    np.testing.assert_allclose(*noises, atol=1e-5)
    powers = (np.linalg.norm(run["user1.signal"], axis=1) for run in (aligned, blind))
    np.testing.assert_allclose(*powers, rtol=1e-5)


def closed_form(eta, scenario):
    return scenario.noise_variance / (
        eta.astype(float) ** 2 * scenario.users + scenario.noise_variance
    )


def test_perfect_cancellation_meets_its_closed_form():
    graph = small(scheme="perfect-cancellation", uses=100_000, ebn0=5)
    eta = graph.tap("bs.eta")
    report = graph.run(in_process=True)
    assert report.nmse == pytest.approx(closed_form(eta.array, graph.scenario).mean(), rel=0.015)


def repetitions(scores, coherence, blocks):
    """A long run, cut into independent short ones."""
    totals = scores.reshape(-1, blocks, coherence).sum(axis=-1)
    return [Tally.of(run, coherence) for run in totals]


def coverage(intervals, truth):
    return np.mean([low <= truth <= high for low, high in intervals])


@pytest.mark.parametrize(("coherence", "blocks"), [(1, 1000), (100, 40)])
@pytest.mark.slow
def test_the_intervals_cover_known_values_about_95_times_in_100(coherence, blocks):
    """One user, one antenna each way: both true values are integrals over exponential gains."""
    system = {"users": 1, "antennas": 1, "user_antennas": 2, "constellation": "bpsk"}
    scenario = Scenario(**system, scheme="perfect-cancellation", ebn0=15, batch=20_000)
    graph = uplink(scenario.replace(coherence=coherence, uses=400 * blocks * coherence))
    taps = [
        graph.tap(s)
        for s in ("user0.value", "bs.estimate", "air.channel", "air.received", "air.total")
    ]
    graph.run(in_process=True)
    value, estimate, channel, received, total = (tap.array for tap in taps)

    gains = -np.log((np.arange(2000) + 0.5) / 2000)
    eta = np.sqrt(0.1 / ((1 / gains[:, None] + 1 / gains) / 2))
    nmse = repetitions(abs(value - estimate) ** 2, coherence, blocks)
    assert 0.92 < coverage([t.interval() for t in nmse], closed_form(eta, scenario).mean()) < 0.98

    # BPSK on the first antenna, over the run's own fading and ten times its noise.
    h = np.repeat(channel[:, 0, 0, 0], coherence)
    errors = (h.conj() * (h + np.sqrt(10) * (received - total)[:, 0])).real < 0
    snr = 1 / (10 * scenario.noise_variance)
    intervals = [tally.interval(fraction=True) for tally in repetitions(errors, coherence, blocks)]
    assert 0.92 < coverage(intervals, (1 - np.sqrt(snr / (1 + snr))) / 2) < 0.98

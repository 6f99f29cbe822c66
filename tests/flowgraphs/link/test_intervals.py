"""How often the 95% intervals hold. benchmarks/intervals.py does the same at length."""

import numpy as np
import pytest
from scipy.signal import lfilter

from idlewave.blocks.phy import Tally
from idlewave.flowgraphs import Scenario, load_sweep, sweep, uplink

from support import noise


def slow_channel(blocks):
    """4 × 4 Rayleigh fading in which a block is 0.95 of the one before."""
    return lfilter([np.sqrt(1 - 0.95**2)], [1, -0.95], noise(blocks + 100, 4, 4), axis=0)[100:]


def on_file(path, channel, **settings):
    np.save(path, channel)
    return Scenario(channel=path, axes="block,rx,tx", normalize="none", ebn0=10, **settings)


def run(scenario):
    return uplink(scenario).run(in_process=True, threads=1, live=False)


def held(tallies):
    pooled = sum(tallies, Tally()).mean
    return np.mean([low <= pooled <= high for low, high in (t.interval() for t in tallies)])


@pytest.mark.slow
def test_a_first_pass_through_a_file_has_wide_intervals_in_runs_and_resumed_sweeps(tmp_path):
    channel = noise(400, 4, 4) * np.repeat([1, 0.2, 1, 0.5], 100)[:, None, None]
    scenario, out = on_file(tmp_path / "h.npy", channel, uses=4000), tmp_path / "out.csv"
    graph = uplink(scenario)
    values, estimate = graph.tap("user0.value"), graph.tap("bs.estimate")
    report = graph.run(in_process=True)
    quarters = (abs(values.array - estimate.array) ** 2).reshape(4, -1).mean(axis=1)
    error = pytest.approx(quarters.std(ddof=1) / 2, rel=0.15)
    assert report.tallies["nmse"].standard_error == error

    for uses in (2000, 4000):
        (point,) = sweep(scenario, uses=uses, errors=0, out=out, jobs=1)
    assert point.tallies["nmse"].standard_error == error
    assert load_sweep(out) == [point]
    (looped,) = sweep(scenario, uses=5000, errors=0, out=out, jobs=1)
    for each in (looped, run(scenario.replace(uses=5000))):
        assert np.ptp(each.nmse_interval) < np.ptp(report.nmse_interval) / 5


@pytest.mark.slow
def test_segments_of_a_slow_channel_hold_the_pooled_value(tmp_path):
    reports = [
        run(on_file(tmp_path / f"{number}.npy", segment, uses=3000))
        for number, segment in enumerate(np.split(slow_channel(30_000), 100))
    ]
    for metric in ("ber", "nmse"):
        assert held([report.tallies[metric] for report in reports]) >= 0.9


@pytest.mark.slow
def test_nmse_holds_although_rare_failures_of_the_detector_dominate_its_spread():
    graph = uplink(Scenario(users=3, antennas=10, ebn0=10, uses=600_000, batch=5000, seed=7))
    values, estimate = graph.tap("user*.value"), graph.tap("bs.estimate")
    graph.run(in_process=True)
    totals = (abs(values.array.sum(axis=1) - estimate.array) ** 2).reshape(-1, 10).sum(axis=1)
    runs = np.random.default_rng(0).choice(totals, (2000, 100))
    assert 0.92 < held([Tally.of(each, 10) for each in runs]) < 0.98

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from idlewave.blocks.phy import Tally


def test_tallies_add_up_to_the_tally_of_everything():
    x = np.arange(10.0)
    whole = Tally.of(x[:3], 2) + Tally.of(x[3:], 2)
    assert whole == Tally.of(x, 2)
    assert whole.mean == x.mean() / 2
    assert whole.standard_error == pytest.approx(stats.sem(x / 2))


def test_many_groups_give_students_interval():
    x = np.random.default_rng(0).normal(100, 1, 400)
    expected = stats.t.interval(0.95, 399, x.mean(), stats.sem(x))
    assert Tally.of(x, 1).interval() == pytest.approx(expected, abs=1e-3)


def test_bursts_widen_the_interval():
    single = Tally.of(np.r_[np.ones(200), np.zeros(9800)], 60)
    bursts = Tally.of(np.r_[np.full(20, 10), np.zeros(9980)], 60)
    assert single.mean == bursts.mean
    assert np.ptp(bursts.interval(fraction=True)) > 3 * np.ptp(single.interval(fraction=True))


def test_no_errors_give_an_upper_bound_by_the_rule_of_three():
    assert Tally.of(np.zeros(1000), 60).interval(fraction=True) == (
        0,
        pytest.approx(3e-3, rel=0.01),
    )


def test_what_is_not_measured_is_none():
    assert Tally().mean is Tally().interval(fraction=True) is Tally.of([2], 5).interval() is None


def coverage(tallies, truth):
    return np.mean([low <= truth <= high for low, high in (t.interval() for t in tallies)])


def test_a_long_upper_tail_is_allowed_for():
    """Student's interval holds the mean of these runs 90 times in 100."""
    runs = np.random.default_rng(0).lognormal(0, 1.3, (2000, 100))
    assert 0.935 < coverage((Tally.of(run, 1) for run in runs), np.exp(1.3**2 / 2)) < 0.975


def test_scores_of_either_sign_give_students_interval():
    x = np.random.default_rng(0).normal(-0.1, 1, 12)
    expected = stats.t.interval(0.95, 11, x.mean(), stats.sem(x))
    assert Tally.of(x, 1).interval() == pytest.approx(expected)


def in_order(x):
    return replace(Tally.of(x, 1), stretches=tuple((1.0, value) for value in x))


def test_stretches_give_the_standard_error_of_the_quarters_however_they_were_added():
    x = np.repeat([1.0, 5, 2, 3], 32)
    whole = sum(map(in_order, np.split(x, 8)), Tally())
    assert len(whole.stretches) == 32
    assert whole.standard_error == pytest.approx(stats.sem([1, 5, 2, 3]), rel=0.05)
    assert (whole + Tally.of(x, 1)).stretches == ()

import numpy as np
from scipy import stats

from idlewave.blocks import phy


def test_complex_normal_draws_are_circular_white_and_gaussian():
    z = phy.complex_normal(np.random.default_rng(0), (200_000,), variance=2)
    assert min(stats.kstest(part, "norm").pvalue for part in (z.real, z.imag)) > 0.01
    assert max(abs(np.mean(z * z)), abs(np.mean(z[1:] * z[:-1].conj()))) < 0.02


def test_splitting_a_call_changes_no_draw():
    whole, rng = phy.complex_normal(np.random.default_rng(0), (20_000,)), np.random.default_rng(0)
    parts = [phy.complex_normal(rng, (count,)) for count in (1, 6, 9001, 10_992)]
    np.testing.assert_array_equal(np.concatenate(parts), whole)

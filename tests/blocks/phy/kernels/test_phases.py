import numpy as np
import pytest

from idlewave.blocks.phy.kernels.phases import smooth_phases


def smoothed(measured, precision, begins, prior, variances, jump=(0, 0, 0)):
    """One user's phases and last belief, from measurements of some precision."""
    uses = len(measured)
    belief = np.zeros((1, 3)), np.diag(prior)[None], np.zeros((1, len(variances)))
    gradient, curvature = precision * measured[:, None], np.full((uses, 1, 1), precision)
    arguments = begins, belief, np.array(variances), np.array(jump)
    phase, belief = smooth_phases(np.zeros((uses, 1)), gradient, curvature, *arguments)
    return phase[:, 0], [part[0] for part in belief]


def test_the_phases_are_the_conditional_mean_of_the_gaussian_process():
    block, age = np.divmod(np.arange(60), 25)
    measured = np.random.default_rng(1).normal(0.01 * age, 0.1)
    walk = 2e-4 * np.minimum.outer(age, age) * (block[:, None] == block)
    covariance = 0.04 + 4e-4 * np.outer(age, age) + walk
    weighted = np.linalg.solve(covariance + np.eye(60) / 100, measured)
    phase, (mean, _, _) = smoothed(measured, 100.0, age == 0, [1, 4e-4, 0.04], [2e-4] * 3)
    np.testing.assert_allclose(phase, covariance @ weighted, atol=1e-7)
    np.testing.assert_allclose(mean[1:], [4e-4 * age @ weighted, 0.04 * weighted.sum()], atol=1e-7)


@pytest.mark.parametrize("true", [0, 1, 2])
def test_the_likeliest_variance_of_the_steps_is_the_true_one(true):
    rng, variances = np.random.default_rng(2), [0, 1e-4, 1e-2]
    walk = rng.normal(0, variances[true] ** 0.5, 500).cumsum()
    begins = np.zeros(500, dtype=bool)
    _, (_, _, scores) = smoothed(rng.normal(walk, 0.03), 1111.0, begins, [0, 0, 0], variances)
    assert scores.argmax() == true


def test_a_jump_in_frequency_overrules_a_firm_belief():
    ramp, begins = 0.02 * np.arange(40), np.arange(40) == 0
    _, (mean, _, _) = smoothed(ramp, 1e3, begins, [0, 1e-12, 0], [0, 1e-6, 1e-5], [0, 4e-4, 0])
    assert mean[1] == pytest.approx(0.02, rel=0.01)

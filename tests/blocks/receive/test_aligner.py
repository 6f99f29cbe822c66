"""The aligner and the steered combiner, on channels that are estimates."""

import numpy as np
import pytest

from idlewave import blocks
from idlewave.blocks import phy

BOOK = phy.Codebook()
ERROR = 0.01


def estimate(*powers):
    """Of users with these powers, over 200 blocks."""
    draws = phy.complex_normal(np.random.default_rng(0), (200, len(powers), 10, 4))
    return draws * np.sqrt(np.float32(powers) + ERROR)[:, None, None]


def aligned(csi, **options):
    combiner = phy.steered_combiner(BOOK, csi[:, -2:])
    return blocks.Aligner(BOOK, 0.1, **options).work(csi, combiner)


def test_a_user_whose_estimate_is_only_error_sets_no_limit():
    csi = estimate(0, 1, 1)
    np.testing.assert_array_equal(aligned(csi, csi_error=ERROR), aligned(csi[:, 1:]))
    assert aligned(csi).mean() < aligned(csi[:, 1:]).mean() / 10


@pytest.mark.parametrize("powers", [(3 * ERROR, 1, 1), (ERROR / 2,) * 3], ids=["one", "all"])
def test_weak_users_still_set_eta(powers):
    csi = estimate(*powers)
    np.testing.assert_array_equal(aligned(csi, csi_error=ERROR), aligned(csi))


def test_the_combiner_is_not_steered_towards_an_estimate_that_is_only_error():
    csi = estimate(0, 1, 1)
    found = blocks.SteeredCombiner(BOOK, csi_error=ERROR).work(csi)
    np.testing.assert_allclose(found, blocks.SteeredCombiner(BOOK).work(csi[:, 1:]), atol=1e-3)

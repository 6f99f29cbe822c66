import hashlib

import numpy as np
import pytest

from idlewave.flowgraphs import Scenario, uplink

from support import small


def test_each_fading_block_counts_once_in_the_mean_of_eta_however_it_is_cut():
    graph = small(uses=23, coherence=10, batch=4)
    eta = graph.tap("bs.eta")
    report = graph.run(in_process=True)
    assert report.tallies["eta"].m == 3
    assert report.eta_mean == pytest.approx(eta.array.mean())


def test_the_nmse_of_real_readings_is_relative_to_the_power_of_their_sum(tmp_path):
    # Users that agree make a sum of power U², where independent ones would make U.
    (tmp_path / "readings.csv").write_text("a,b,c\n" + "1,1,1\n-1,-1,-1\n" * 20)
    graph = uplink(Scenario(values=tmp_path / "readings.csv", antennas=10))
    estimate = graph.tap("bs.estimate")
    report = graph.run(in_process=True)
    error = estimate.array - 3 * (1 - 1j) / np.sqrt(2)
    assert report.nmse == pytest.approx(np.mean(abs(error) ** 2) / 9, rel=1e-5)


def test_the_digest_hashes_both_the_bits_and_the_estimates():
    graph = small(uses=23, batch=4)
    taps = graph.tap("bs.bits"), graph.tap("bs.estimate")
    report = graph.run(in_process=True)
    each = b"".join(hashlib.sha256(tap.array.tobytes()).digest() for tap in taps)
    assert report.digest == hashlib.sha256(each).hexdigest()[:32]

"""The scheme in which the data's antennas compute too."""

import numpy as np
import pytest

from support import small, streams


def superposed(*names, **settings):
    graph = small(scheme="superposed", coherence=1, uses=100, **settings)
    return graph.scenario, *streams(graph, *names)


def test_all_antennas_send_the_matched_filter_on_top_of_the_data():
    names = "air.channel", "bs.eta", "user*.word", "user*.value", "user*.signal"
    scenario, channel, eta, word, value, signal = superposed(*names)
    g = channel.sum(axis=2).conj() / np.sqrt(10)
    gain = (abs(g) ** 2).sum(axis=-1)
    assert eta == pytest.approx(np.sqrt(0.1 * gain.min(axis=1)), rel=1e-4)
    computing = (eta[:, None] * value / gain)[..., None] * g
    assert np.allclose(signal, scenario.codebook.vectors[word] + computing, atol=1e-5)


def test_steering_counts_on_all_antennas():
    (_, fixed), (_, steered) = (superposed("bs.eta", combiner=c) for c in ("fixed", "steered"))
    assert (steered >= fixed).all()
    assert steered.mean() > 1.3 * fixed.mean()


@pytest.mark.parametrize("decibels", [-6, -1])
def test_under_a_peak_limit_the_computing_signal_gives_way_first(decibels):
    names = "user0.word", "user0.after_precoder", "user0.signal"
    scenario, word, wanted, sent = superposed(*names, compute_ratio=1, peak_power=decibels)
    limit, data = 2 * 10 ** (decibels / 10), scenario.codebook.vectors[word]
    power = (abs(wanted) ** 2).sum(axis=-1)
    assert (power > limit).any()
    assert (abs(sent) ** 2).sum(axis=-1) == pytest.approx(np.minimum(power, limit), rel=1e-4)
    if limit < 1:
        assert np.allclose(sent[power > limit], data[power > limit] * limit**0.5, atol=1e-5)
    else:
        share = np.vecdot(wanted - data, sent - data) / (abs(wanted - data) ** 2).sum(axis=-1)
        assert np.allclose(sent, data + share.real[:, None] * (wanted - data), atol=1e-5)

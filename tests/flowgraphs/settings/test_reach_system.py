"""The settings of the system and the run reach their blocks."""

import time

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from idlewave.blocks import Function
from idlewave.flowgraphs import Scenario, uplink

OWN_BLOCK = """
from idlewave.blocks import Relay

class Gain(Relay):
    def __init__(self, gain):
        self.gain = gain

    def work(self, items):
        return self.gain * items
"""


def gains(run):
    """g = Hᴴ a, (blocks, U, M)."""
    return np.einsum("bunm,bn->bum", run["air.channel"].conj(), run["bs.combiner"])


def largest_eta(g, budget, computing=3):
    """The weakest user's η. Pattern q has data on antenna q, and computes on the best others."""
    idle = abs(g[..., None, :]) ** 2 * (1 - np.eye(4))
    reach = np.sort(idle)[..., -computing:].sum(axis=-1)
    return np.sqrt(budget / (1 / reach).mean(axis=-1)).min(axis=-1)


def chunk_lengths(**settings):
    graph, lengths = uplink(Scenario(users=1, antennas=2, **settings)), []
    graph.tap("air.received", lambda frames: lengths.append(len(frames)))
    graph.run(in_process=True, threads=1, live=False)
    return lengths


@pytest.mark.covers("antennas", "users", "user_antennas", "uses", "coherence")
def test_the_sizes_shape_the_streams_and_a_channel_lasts_for_its_block(tapped):
    run = tapped(antennas=5, users=2, user_antennas=3, uses=25, coherence=7)
    assert run["air.channel"].shape == (4, 2, 5, 3)
    channel = run["air.channel"][np.arange(25) // 7]
    total = np.einsum("tunm,tum->tn", channel, run.of_users("signal"))
    assert_allclose(run["air.total"], total, atol=1e-5)


@pytest.mark.covers("active")
@pytest.mark.parametrize(("active", "bits"), [(2, 3 + 4), (3, 3 + 6)])
def test_so_many_antennas_carry_a_symbol(tapped, active, bits):
    run = tapped(user_antennas=5, active=active, compute_ratio=0)
    assert run["user0.bits"].shape == (40, bits)
    magnitudes = np.sort(abs(run["user0.signal"]))
    assert_allclose(magnitudes - (np.arange(5) >= 5 - active), 0, atol=1e-6)


def square(side):
    levels = np.arange(1 - side, side, 2)
    return (levels[:, None] + 1j * levels).ravel() / np.sqrt(2 * (side**2 - 1) / 3)


@pytest.mark.covers("constellation")
@pytest.mark.parametrize(
    ("name", "points"),
    {
        "bpsk": np.array([1, -1]),
        "qpsk": square(2),
        "8psk": np.exp(2j * np.pi * np.arange(8) / 8),
        "16qam": square(4),
        "64qam": square(8),
    }.items(),
)
def test_the_symbols_are_the_points_of_the_constellation(tapped, name, points):
    run = tapped(constellation=name, compute_ratio=0, users=1, uses=600, iterations=1)
    distance = abs(run["user0.signal"].sum(axis=1)[:, None] - points)
    assert distance.min(axis=0).max() < 1e-6
    assert distance.min(axis=1).max() < 1e-6


@pytest.mark.covers("compute_ratio", "compute_antennas")
@pytest.mark.parametrize(("ratio", "computing"), [(0.3, None), (0.05, 2), (2, 1)])
def test_the_best_idle_antennas_align_the_values_within_the_budget(tapped, ratio, computing):
    run = tapped(compute_ratio=ratio, compute_antennas=computing, coherence=1)
    eta = largest_eta(gains(run), ratio, computing or 3)
    assert_allclose(run["bs.eta"], eta, rtol=1e-4)
    assert run.report.eta_mean == pytest.approx(eta.mean(), rel=1e-4)

    idle = np.arange(4) != run.of_users("word")[..., None] // 4
    g = gains(run) * idle
    g *= abs(g) >= np.sort(abs(g))[..., -(computing or 3), None]
    weights = eta[:, None, None] * g / (abs(g) ** 2).sum(axis=-1, keepdims=True)
    sent = weights * run.of_users("value")[..., None]
    assert_allclose(run.of_users("signal") * idle, sent, atol=1e-4)


@pytest.mark.covers("scheme", "compute_ratio")
def test_data_only_spends_the_computing_power_on_the_data(tapped):
    run = tapped(scheme="data-only", compute_ratio=0.5, active=2)
    powers = np.sort(abs(run.of_users("signal")) ** 2)
    assert_allclose(powers - [0, 0, 1.25, 1.25], 0, atol=1e-6)
    assert run.report.nmse is None


@pytest.mark.covers("scheme")
@pytest.mark.parametrize("scheme", ["perfect-cancellation", "blind"])
def test_the_genies_receiver_is_told_the_words(tapped, scheme):
    run = tapped(scheme=scheme, ebn0=-20)
    assert_array_equal(run["bs.posterior"], np.eye(16)[run.of_users("word")])
    assert run.report.ber is None


@pytest.mark.covers("scheme")
def test_blind_users_spread_the_aligned_power_evenly(tapped):
    aligned, blind = tapped(), tapped(scheme="blind")
    idle = np.arange(4) != blind.of_users("word")[..., None] // 4
    norm = np.linalg.norm(aligned.of_users("signal") * idle, axis=-1)
    each = norm / np.sqrt(3) * np.exp(1j * np.angle(blind.of_users("value")))
    assert_allclose(blind.of_users("signal") * idle, each[..., None] * idle, atol=1e-5)


@pytest.mark.covers("combiner")
def test_users_align_to_a_steered_combiner_which_nears_the_best_direction(tapped):
    fixed, steered = (tapped(combiner=name, users=1, coherence=1) for name in ("fixed", "steered"))
    assert_allclose(fixed["bs.combiner"], 5**-0.5, rtol=1e-6)
    assert_allclose(np.linalg.norm(steered["bs.combiner"], axis=1), 1, rtol=1e-5)
    assert_allclose(steered["bs.eta"], largest_eta(gains(steered), 0.1), rtol=1e-4)

    # For one user, the strongest singular vector is close to the best combiner.
    channel = steered["air.channel"]
    strongest = np.linalg.svd(channel[:, 0])[0][..., 0]
    rival = largest_eta(np.einsum("bunm,bn->bum", channel.conj(), strongest), 0.1)
    assert steered["bs.eta"].mean() == pytest.approx(rival.mean(), rel=0.1)

    idle = np.arange(4) != steered["user0.word"][:, None] // 4
    arriving = np.vecdot(gains(steered)[:, 0], steered["user0.signal"] * idle)
    assert_allclose(arriving, steered["bs.eta"] * steered["user0.value"], atol=1e-4)


@pytest.mark.covers("ebn0")
@pytest.mark.parametrize(
    ("settings", "variance"),
    [
        ({"ebn0": 7}, 1.1 / 4 / 10**0.7),
        ({"ebn0": -6, "active": 2, "compute_ratio": 0.5}, 2.5 / 6 * 10**0.6),
        ({"ebn0": 3, "scheme": "data-only", "compute_ratio": 1}, 2 / 4 / 10**0.3),
    ],
)
def test_the_noise_is_the_energy_of_a_bit_over_ebn0(tapped, settings, variance):
    run = tapped(users=1, antennas=20, uses=1000, iterations=1, **settings)
    assert np.var(run["air.received"] - run["air.total"]) == pytest.approx(variance, rel=0.03)


@pytest.mark.covers("seed")
def test_the_seed_decides_every_draw(tapped):
    def draws(seed):
        run = tapped(seed=seed, linewidth=10)
        noise = np.round(run["air.received"] - run["air.total"], 3)
        return [noise, run["air.channel"], *map(run.of_users, ("bits", "value", "phase"))]

    for first, again, other in zip(draws(5), draws(5), draws(6), strict=True):
        assert_array_equal(first, again)
        assert np.mean(first != other) > 0.4


@pytest.mark.covers("batch", "coherence")
@pytest.mark.parametrize(
    ("batch", "lengths"), [(25, [20, 20, 10]), (4, [4, 4, 2] * 5), (None, [50])]
)
def test_a_chunk_is_whole_blocks_within_the_batch_or_a_part_of_one(batch, lengths):
    assert chunk_lengths(uses=50, coherence=10, batch=batch) == lengths


@pytest.mark.covers("realtime", "symbol_rate")
def test_real_time_sends_chunks_of_20_ms_and_none_before_it_is_due():
    assert chunk_lengths(realtime=True, symbol_rate=1000, uses=50) == [20, 20, 10]

    graph = uplink(Scenario(users=1, antennas=2, realtime=True, symbol_rate=200, uses=40, batch=20))
    made, left = [], []
    graph.insert("air.total", Function(lambda items: made.append(time.monotonic()) or items))
    graph.insert("air.received", Function(lambda items: left.append(time.monotonic()) or items))
    graph.run(in_process=True, threads=1, live=False)
    assert (np.array(left) - made[0] >= [20 / 200, 40 / 200]).all()


@pytest.mark.covers("blocks")
def test_own_blocks_get_their_arguments_and_their_places(tapped, tmp_path):
    (tmp_path / "gain.py").write_text(OWN_BLOCK)
    block = f"{tmp_path / 'gain.py'}:Gain"
    plain = tapped()
    run = tapped(
        blocks=[
            {"block": block, "insert": "user1.signal", "arguments": {"gain": 3}},
            {"block": block, "instead_of": "bs.front_end", "arguments": {"gain": -2}},
        ]
    )
    added = np.einsum(
        "tnm,tm->tn", plain.at_each_use("air.channel")[:, 1], (3 - 1) * plain["user1.signal"]
    )
    assert_allclose(run["bs.received"], -2 * (plain["bs.received"] + added), atol=1e-4)

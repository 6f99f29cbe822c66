"""Sweeps of a coded link, and the comparison with the scheme's rivals."""

import csv

import numpy as np
import pytest

from idlewave.blocks import phy
from idlewave.flowgraphs import Point, Scenario, load_sweep, plot, sweep
from idlewave.flowgraphs.sweeps import rivals

SMALL = Scenario(users=2, antennas=8, iterations=5, uses=4000)
CODED = SMALL.replace(code="ldpc", code_length=500, turbo=1)


def test_a_coded_point_stops_on_lost_codewords_and_is_stored_and_drawn(tmp_path):
    path = tmp_path / "coded.csv"
    bases = [CODED.replace(ebn0=-20), CODED.replace(ebn0=3), SMALL.replace(ebn0=3, uses=100)]
    lossy, clean, uncoded = sweep(bases, out=path, errors=12, jobs=1)
    # A shard is 1,000 uses, which hold 8 codewords of 125 from each user.
    assert (lossy.stopped, lossy.uses, lossy.bler, lossy.goodput) == ("errors", 2000, 1, 0)
    assert (clean.stopped, clean.bler, clean.goodput) == ("cap", 0, 226 / 125)
    assert clean.tallies["raw_ber"].events > 12
    assert clean.bler_interval == pytest.approx((0, 1 - 0.05 ** (1 / 32)))
    assert (uncoded.bler, uncoded.goodput, uncoded.raw_ber) == (None, None, None)

    assert [p.tallies for p in load_sweep(path)] == [p.tallies for p in (lossy, clean, uncoded)]
    with path.open() as file:
        rows = list(csv.DictReader(file))
    assert (rows[1]["goodput"], rows[1]["goodput_low"], rows[2]["bler"]) == ("1.808", "", "")
    scales = {axes.get_ylabel().split(" (")[0]: axes.get_yscale() for axes in plot(path).axes}
    assert (scales["BLER"], scales["raw BER"], scales["goodput"]) == ("log", "log", "linear")


@pytest.mark.slow
def test_shards_are_long_enough_for_repeats():
    scenario = CODED.replace(retransmissions=1, ebn0=-6, users=1, uses=24_000)
    (point,) = sweep(scenario, errors=0, jobs=1)
    assert point.bler < 0.05
    assert 0.45 < point.goodput / (226 / 125) < 0.9


def test_all_rivals_spend_the_same_energy_against_the_same_noise():
    def energies(s):
        """On data and on computing in one use, over σ²."""
        return np.array([s.active * s.codebook.energy, s.budget]) / s.noise_variance

    cases = list(rivals.cases(Scenario()))
    assert {case.scheme for case in cases} == {"aligned", "superposed", "blind", "time-sharing"}
    for case in cases:
        snr, share = 10 ** (case.snr_db / 10), case.compute_ratio / (1 + case.compute_ratio)
        for data in case.data:
            mean = (energies(case.computing) + energies(data)) / 2
            assert mean == pytest.approx([snr * (1 - share / 2), snr * share / 2], rel=1e-4)


@pytest.mark.slow
def test_the_table_averages_the_two_halves_of_the_air_time(tmp_path):
    def points(scenarios):
        """Each delivers its code rate, up to 0.8."""
        found = {}
        for s in scenarios:
            goodput = s.code_rate * (s.code_rate <= 0.8)
            tallies = {"nmse": phy.Tally.of([0.1, 0.3], 1), "goodput": phy.Tally.of([goodput], 1)}
            found[Point(s).key] = Point(s, tallies=tallies)
        return found

    table, *pictures = rivals.compare(tmp_path, points, quick=True)
    with table.open() as file:
        rows = {(r["scheme"], r["code_rate"]): float(r["goodput"]) for r in csv.DictReader(file)}
    assert (rows["aligned", "0.5"], rows["blind", "0.9"]) == (0.65, 0.4)
    assert rows["time-sharing", "0.5"] == 0.25
    assert all(picture.stat().st_size for picture in pictures)

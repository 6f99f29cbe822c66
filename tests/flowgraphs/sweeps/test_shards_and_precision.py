import numpy as np
import pytest

from idlewave.blocks.phy import Tally
from idlewave.flowgraphs import Scenario
from idlewave.flowgraphs.link.inputs import open_inputs
from idlewave.flowgraphs.link.uplink import Uplink
from idlewave.flowgraphs.sweeps.point import Point, StopRule


@pytest.mark.parametrize(("precision", "reason"), [(0.0095, ""), (0.0101, "precision")])
def test_precision_is_half_the_width_of_the_95_percent_interval(precision, reason):
    # The mean is 2 and its standard error 0.01, so the half-width is 1.96 · 0.01 / 2 of it.
    tallies = {"ber": Tally(), "eta": Tally(), "nmse": Tally.of([1, 3] * 5000, trials=1)}
    point = Point(Scenario(uses=0), uses=10_000, tallies=tallies)
    assert StopRule(None, precision).reason(point, 0) == reason


def test_a_shard_takes_up_the_readings_where_the_one_before_left_off(tmp_path):
    readings = np.array([3, 1, 4, 1, 5, 9, 2, 6, 5, 3])
    (tmp_path / "readings.csv").write_text("\n".join(["a", *map(str, readings)]))
    scenario = Scenario(values=tmp_path / "readings.csv", offset=0, scale=10, antennas=2, uses=6)
    graph = Uplink(open_inputs(scenario.replace(coherence=1)), shard=7)
    sent = graph.tap("user0.value")
    graph.run(in_process=True)
    symbols = (readings[0::2] + 1j * readings[1::2]) / 10 / np.sqrt(2)
    np.testing.assert_allclose(sent.array, symbols[np.arange(7, 13) % 5], rtol=1e-6)

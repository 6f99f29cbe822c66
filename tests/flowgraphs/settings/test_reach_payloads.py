"""The settings of what users send reach their blocks."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from idlewave.flowgraphs import Scenario, uplink

READINGS = np.array([[4.0, 2, 7], [1, 5, 3], [6, 8, 2], [3, 1, 9]])
TABLE = "a,b,c\n4,2,7\n1,5,3\n6,8,2\n3,1,9\n"


@pytest.fixture
def computing(tapped, tmp_path):
    """Runs a table over a link that is all but free of noise."""

    def run(table=TABLE, **settings):
        (tmp_path / "readings.csv").write_text(table)
        clean = {"ebn0": 100, "scheme": "perfect-cancellation", "users": None, "uses": None}
        return tapped(values=tmp_path / "readings.csv", **clean, **settings)

    return run


def as_symbols(rows):
    return (rows[0::2] + 1j * rows[1::2]) / np.sqrt(2)


@pytest.mark.covers("values", "offset", "scale")
@pytest.mark.parametrize(("offset", "scale"), [(None, None), (0, None), (None, 20), (-2, 12)])
def test_users_send_their_readings_less_the_offset_over_the_scale(computing, offset, scale):
    run = computing(offset=offset, scale=scale)
    centred = READINGS - (READINGS.mean() if offset is None else offset)
    least_scale = np.sqrt((centred**2).mean(axis=0)).max()
    assert_allclose(run.of_users("value"), as_symbols(centred / (scale or least_scale)), atol=1e-6)
    assert_allclose(run.report.computed.estimate, READINGS.sum(axis=1), rtol=1e-3)


@pytest.mark.covers("columns")
def test_the_columns_go_to_the_users_in_the_order_given(computing):
    run = computing(columns="c,a", offset=0, scale=10)
    assert_allclose(run.of_users("value"), as_symbols(READINGS[:, [2, 0]] / 10), atol=1e-6)


@pytest.mark.covers("missing")
@pytest.mark.parametrize(("missing", "sums"), [("previous", [13, 6, 16]), ("skip", [13, 16])])
def test_an_empty_cell_repeats_the_last_reading_or_drops_its_row(computing, missing, sums):
    run = computing("a,b,c\n4,2,7\n1,,3\n6,8,2\n", missing=missing)
    assert_allclose(run.report.computed.estimate, sums, rtol=1e-3)


@pytest.mark.covers("function", "weights", "threshold", "sharpness")
@pytest.mark.parametrize(
    ("function", "settings", "expected"),
    [
        ("sum", {}, READINGS.sum(axis=1)),
        ("mean", {}, READINGS.mean(axis=1)),
        ("weighted-mean", {"weights": [1, 5, 2]}, READINGS @ [1, 5, 2] / 8),
        ("geometric-mean", {}, READINGS.prod(axis=1) ** (1 / 3)),
        ("norm", {}, np.linalg.norm(READINGS, axis=1)),
        ("soft-max", {"sharpness": 0.3}, np.log(np.exp(0.3 * READINGS).sum(axis=1)) / 0.3),
        ("count-above", {"threshold": 3}, [2, 1, 2, 1]),
        ("numpy:cbrt,square", {}, np.cbrt(READINGS).sum(axis=1) ** 2),
    ],
)
def test_the_air_computes_the_function(computing, function, settings, expected):
    computed = computing(function=function, **settings).report.computed
    assert_allclose(computed.exact, expected)
    assert_allclose(computed.estimate, expected, rtol=1e-3)


@pytest.mark.covers("send")
def test_each_file_goes_through_its_own_user(tmp_path):
    files = {"first": b"from user 0", "last": b"and from user 2"}
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    send = [tmp_path / "first", "", tmp_path / "last"]
    graph = uplink(Scenario(users=3, antennas=16, ebn0=20, compute_ratio=0, send=send))
    graph.receive(tmp_path / "in")
    graph.run(in_process=True, threads=1, live=False)
    received = {path.name: path.read_bytes() for path in (tmp_path / "in").iterdir()}
    assert received == {"user0-first": files["first"], "user2-last": files["last"]}

"""Arrays and .npy files as `values`."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from idlewave.blocks import InputError, RunError
from idlewave.flowgraphs import Scenario, load_sweep, replay, sweep, uplink

from support import free_address

TABLE = np.random.default_rng(0).integers(10, 30, (40, 3)) / 2


def exact(values, **settings):
    graph = uplink(Scenario(values=values, antennas=10, **settings))
    return graph.run(in_process=True).computed.exact


def test_an_array_runs_as_its_files_do(tmp_path):
    np.save(tmp_path / "t.npy", np.asfortranarray(TABLE, ">f4"))
    np.savetxt(tmp_path / "t.txt", TABLE)
    sources = TABLE, TABLE.tolist(), tmp_path / "t.npy", tmp_path / "t.txt"
    reports = [uplink(Scenario(values=values)).run(in_process=True) for values in sources]
    assert len({report.digest for report in reports}) == 1
    np.testing.assert_allclose(reports[0].computed.exact, TABLE.sum(axis=1))
    assert "array 40x3 sha256:" in json.dumps(reports[0].to_dict())


def test_a_scenario_keeps_its_own_copy_and_compares_by_content():
    table = TABLE.copy()
    scenario = Scenario(values=table)
    table[0, 0] += 1
    assert scenario == Scenario(values=TABLE) != Scenario(values=table)
    np.testing.assert_array_equal(scenario.replace(ebn0=3).values.array, TABLE)


def test_columns_and_gaps_work_as_in_a_file():
    table = np.ma.masked_equal(np.float32([[1, 2, 3], [4, 5, -99.9], [0, 8, 9], [np.nan, 1, 1]]), 0)
    options = {"columns": "1,3", "missing_codes": -99.9}
    assert exact(table, missing="previous", **options).tolist() == [4, 7, 13, 5]
    fields = np.array([(1, 2.5, 7)], dtype=[("a", int), ("b", float), ("c", int)])
    assert exact(fields, columns="a,b").tolist() == [3.5]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"values": TABLE[0]}, r"shape \(3,\), but needs \(rows, users\)"),
        ({"values": 1j * TABLE}, "holds complex128, but needs real numbers"),
        ({"values": [[1, 2], [3]]}, "a table of real numbers"),
        ({"values": np.ones((3, 2000))}, "2,000 users, over the limit of 512.*transpose"),
        ({"values": [[1, np.inf]]}, "row 1, column 2 is infinite"),
        ({"values": TABLE, "pivot": "a"}, "pivot applies to a CSV file"),
        ({"pivot": "a"}, "pivot applies to real readings"),
        ({"values": "t.csv", "encoding": "hex"}, "encoding is 'hex', not a code page"),
    ],
)
def test_what_is_no_table_of_readings_is_named(settings, message):
    with pytest.raises(InputError, match=message):
        uplink(Scenario(**settings))


def test_a_file_of_objects_is_never_unpickled(tmp_path):
    np.save(tmp_path / "t.npy", TABLE.astype(object))
    with pytest.raises(InputError, match="pickled objects"):
        exact(tmp_path / "t.npy")


def test_a_capture_of_an_array_replays(tmp_path):
    graph = uplink(Scenario(values=TABLE, antennas=10))
    graph.record(tmp_path / "run.h5")
    report = graph.run(in_process=True)
    again = replay(tmp_path / "run.h5").run(in_process=True)
    assert (again.digest, again.nmse) == (report.digest, pytest.approx(report.nmse))
    with pytest.raises(InputError, match="whose numbers are not stored: give it again"):
        uplink(again.settings)


def test_a_sweep_tells_arrays_apart_and_warns_of_each_once(tmp_path, caplog):
    base = Scenario(values=TABLE, antennas=10, users=2, uses=20, missing_codes=[-1, "x"])
    options = {"values": [TABLE, TABLE[::-1]], "ebn0": [0, 5], "out": tmp_path / "s.csv"}
    points = sweep(base, jobs=1, **options)
    assert caplog.text.count("column 3 (beyond users)") == 2
    assert [point.key for point in load_sweep(tmp_path / "s.csv")] == [p.key for p in points]
    assert len({point.nmse for point in points}) == 4


@pytest.mark.slow
@pytest.mark.usefixtures("nothing_left")
def test_nodes_need_the_same_array():
    def graph(values=TABLE):
        return uplink(Scenario(values=values, antennas=10, users=1))

    address = free_address()
    with ThreadPoolExecutor(4) as pool:
        meter = pool.submit(graph().run, address=address)
        with pytest.raises((InputError, RunError), match="values"):
            graph(TABLE + 1).serve("user0", address)
        for role in ("air", "bs", "user0"):
            pool.submit(graph().serve, role, address)
        assert meter.result().digest == graph().run(in_process=True).digest

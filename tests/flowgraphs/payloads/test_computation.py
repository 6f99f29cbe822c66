import csv

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import gmean

from idlewave.blocks import InputError
from idlewave.flowgraphs import Scenario, uplink

from support import cli_json

RNG = np.random.default_rng(0)
READINGS = np.round(
    21 + RNG.normal(0, 1, (401, 1)) + RNG.normal(0, 0.2, (401, 3)) + [0, 0.5, -1], 2
)


@pytest.fixture
def table(tmp_path):
    np.savetxt(tmp_path / "t.csv", READINGS, "%.2f", ",", header="a,b,c", comments="")
    return tmp_path / "t.csv"


@pytest.mark.parametrize(
    ("settings", "exact"),
    [
        ({"function": "sum"}, READINGS.sum(axis=1)),
        ({"function": "Mean"}, READINGS.mean(axis=1)),
        ({"function": "weighted mean", "weights": "1,2,5"}, np.average(READINGS, 1, [1, 2, 5])),
        ({"function": "geometric_mean"}, gmean(READINGS, axis=1)),
        ({"function": "norm"}, np.linalg.norm(READINGS, axis=1)),
        ({"function": "soft-max", "sharpness": 0.5}, logsumexp(0.5 * READINGS, axis=1) / 0.5),
        ({"function": "count-above", "threshold": 21}, (READINGS > 21).sum(axis=1)),
    ],
    ids=lambda value: value["function"] if isinstance(value, dict) else "",
)
def test_each_function_comes_back_in_its_own_units_within_the_budget(table, settings, exact):
    graph = uplink(Scenario(values=table, ebn0=60, **settings))
    symbols = graph.tap("user*.value")
    report = graph.run(in_process=True)
    assert (report.settings.users, report.uses) == (3, 201)
    np.testing.assert_allclose(report.computed.exact, exact)
    np.testing.assert_allclose(report.computed.estimate, exact, atol=0.03)
    assert np.mean(abs(symbols.array) ** 2, axis=0).max() == pytest.approx(1, abs=0.01)


def test_a_pair_of_functions_can_be_given_or_named(table, tmp_path):
    harmonic = 3 / (1 / READINGS).sum(axis=1)
    graph = uplink(Scenario(values=table, ebn0=60), function=(lambda s: 1 / s, lambda s: 3 / s))
    np.testing.assert_allclose(graph.run().computed.estimate, harmonic, atol=0.01)
    (tmp_path / "f.py").write_text("rho = lambda s: 1 / s\nphi = lambda s: 3 / s")
    named = uplink(Scenario(values=table, function=f"{tmp_path}/f.py:rho,phi"))
    np.testing.assert_allclose(named.run(in_process=True).computed.exact, harmonic)


def test_the_default_readout_is_unbiased_where_lmmse_pulls_towards_the_offset(table):
    def bias(**settings):
        scenario = Scenario(values=table, function="mean", offset=0, scale=22, **settings)
        return uplink(scenario).run(in_process=True).computed.to_dict()["bias"]

    assert abs(bias()) < 1.5
    assert bias(estimator="lmmse") < -4


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"offset": 0, "scale": 1}, "column b would exceed the power budget"),
        ({"users": 4}, "has readings for 3: a, b, c"),
        ({"function": "weighted-mean"}, "weights go together"),
        ({"function": "weighted-mean", "weights": [1, 2]}, "2 values for 3 users"),
        ({"function": "median"}, "function is 'median'"),
        ({"compute_ratio": 0}, "turns computing off"),
        ({"columns": "a,d"}, "no column 'd'"),
    ],
)
def test_settings_that_do_not_fit_the_table_are_named(table, settings, message):
    with pytest.raises(InputError, match=message):
        uplink(Scenario(values=table, **settings))


def test_a_value_outside_the_domain_is_named_by_row_and_column(tmp_path):
    (tmp_path / "t.csv").write_text("a,b\n1,2\n\n3,-4\n")
    with pytest.raises(InputError, match="row 4, column b: -4 is outside the domain"):
        uplink(Scenario(values=tmp_path / "t.csv", function="geometric-mean"))


def test_results_keep_the_time_and_their_names_stay_text(tmp_path):
    (tmp_path / "t.csv").write_text("time,=1+1,-b\n=A1,20,20\n09:00,20,20\n10:00,20,20\n")
    result = cli_json("run", "--values", "t.csv", "--results", "r.csv", "--ebn0", 60, cwd=tmp_path)
    rows = list(csv.reader((tmp_path / "r.csv").read_text("utf-8-sig").splitlines()))
    assert rows[0] == ["time", "'=1+1", "'-b", "exact", "estimate"]
    assert [row[0] for row in rows[1:]] == ["'=A1", "09:00", "10:00"]
    assert float(rows[3][4]) == pytest.approx(40, abs=0.02)
    assert (result["computed"]["rows"], result["nmse"]) == (3, None)


def test_flags_pivot_a_table_and_declare_its_codes(tmp_path):
    (tmp_path / "t.csv").write_text("day,at,v\n1,x,10\n1,y,20\n2,x,-200\n2,y,40\n3,x,ERR\n3,y,0\n")
    flags = "--pivot at --missing-codes=-200,ERR --missing previous --function mean --in-process"
    result = cli_json(
        "run", "--values", "t.csv", "--results", "r.csv", *flags.split(), cwd=tmp_path
    )
    rows = list(csv.DictReader((tmp_path / "r.csv").read_text("utf-8-sig").splitlines()))
    assert [(row["day"], float(row["exact"])) for row in rows] == [("1", 15), ("2", 25), ("3", 5)]
    assert result["computed"]["left_out"] == {"day": "time"}


@pytest.mark.covers("pivot", "missing_codes", "encoding")
def test_a_long_table_in_a_code_page_with_a_code_reaches_the_users(tmp_path):
    text = "hour,где,v\n1,x,10\n1,y,20\n2,x,-200\n2,y,40\n3,x,5\n3,y,6\n"
    (tmp_path / "t.csv").write_text(text, "cp1251")
    settings = {"pivot": "где", "missing_codes": -200, "missing": "skip", "encoding": "cp1251"}
    report = uplink(Scenario(values=tmp_path / "t.csv", ebn0=60, **settings)).run(in_process=True)
    np.testing.assert_allclose(report.computed.estimate, [30, 11], atol=0.1)

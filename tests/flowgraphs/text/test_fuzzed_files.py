"""Damaged tables and scenarios give a result or a short InputError, and nothing else."""

import random

import numpy as np

from idlewave.blocks import InputError
from idlewave.flowgraphs import Scenario
from idlewave.flowgraphs.link.inputs import open_inputs
from idlewave.flowgraphs.link.sizing import check_size
from idlewave.flowgraphs.payloads.readings import read_readings

from support import ROOT

ROUNDS = 600
TABLES = [
    "Rooms\ntime,a,b\ns,°C,°C\n0,21.5,-3\n60,20,4.25\n120,-200,\nTotal,1,2\n",
    "Date;T;RH\n01.02.2024;10,5;1.050,5\n02.02.2024;14;40\n03.02.2024;12;60\n",
    "day,place,a\n2024-01-01,x,1\n2024-01-01,y,2\n2024-01-02,x,3\n2024-01-02,y,4\n",
    "Serial,12\n\n# a b\n1 2\n3 4\n",
    'sep=,\n,0,1\n0,"1,234.5",2\n1,3,NA\n',
    "t,place,a\n0,1,5\n1,1,6\n0,2,7\n1,2,8\n",
    "a\n1\n2\n",
]
PIECES = [
    *',;\t|"\n\r #.-+e0[]{}=\\/:~\0\ufeff−°²٣',
    *("1e999", "1e308", "-1e308", "1e-320", "nan", "9" * 500, "x" * 500, "time", "Total", "```"),
]
VALUES = [
    *("0", "-1", "1", "3", "0.5", "1e308", "1e-320", "inf", "nan", "true", "[]", "{}", "[[]]"),
    *('""', '"off"', '"~nobody/x"', '"a:b"', '"a:b,c"', '"\\u0000"', "2024-01-01", "07:30:00"),
    *(
        "[1, 2]",
        '["a", 1]',
        "[[1, 2], [3, 4]]",
        "[[1], [2, 3]]",
        "{a = 1}",
        "[{a = 1}]",
        "[{self = 1}]",
    ),
    *("0x" + "f" * 5000, f"[0x{'f' * 5000}]", "9" * 30, f'"{"x" * 5000}"', f'["{"x" * 300}"]'),
]


def mutated(text, rng):
    for _ in range(rng.randint(0, 4)):
        start = rng.randint(0, len(text))
        stop = start + rng.choice([0, 0, 1, 3, 12])
        other = rng.randint(0, len(text))
        piece = rng.choice([rng.choice(PIECES), text[other : other + 15], ""])
        text = text[:start] + piece + text[stop:]
    data = text.encode(rng.choice(["utf-8"] * 6 + ["utf-16", "cp1252"]), "replace")
    return data[: rng.randint(0, len(data))] if rng.random() < 0.05 else data


def is_read(read):
    try:
        read()
    except InputError as error:
        message = str(error)
    else:
        return True
    assert 0 < len(message) <= 24 * 80
    return False


def try_table(path, rng):
    path.write_bytes(mutated(rng.choice(TABLES), rng))

    def read():
        readings = read_readings(
            path,
            rng.choice([(), (), (), ["a"]]),
            rng.choice([None, None, 1]),
            rng.choice(["error", "skip", "previous"]),
            missing_codes=rng.choice([(), [-200.0, "x"]]),
            pivot=rng.choice([None, None, "place"]),
        )
        assert readings.values.shape == (len(readings.rows), len(readings.names))
        assert readings.values.size
        assert np.isfinite(readings.values).all()

    return is_read(read)


def try_scenario(path, rng):
    if rng.random() < 0.3:
        text = (ROOT / "tests" / "release" / "4807e96" / "scenario.toml").read_text()
        path.write_bytes(mutated(text, rng))
    else:
        names = [*Scenario.model_fields, "version", "self", "hardware.preset", "blocks.block"]
        lines = [f"{name} = {rng.choice(VALUES)}" for name in rng.sample(names, rng.randint(1, 2))]
        path.write_text("\n".join([*lines, rng.choice(["", "", "values = [[1, 2], [3, 5]]"])]))

    def read():
        scenario = Scenario.load(path)
        if not scenario.own_classes:
            check_size(open_inputs(scenario).scenario)

    return is_read(read)


def test_a_damaged_table_is_read_or_refused(tmp_path):
    outcomes = {try_table(tmp_path / "t.csv", random.Random(seed)) for seed in range(ROUNDS)}
    assert outcomes == {True, False}


def test_a_damaged_scenario_is_read_or_refused(tmp_path):
    outcomes = {try_scenario(tmp_path / "s.toml", random.Random(seed)) for seed in range(ROUNDS)}
    assert outcomes == {True, False}

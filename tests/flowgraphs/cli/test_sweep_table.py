from rich.console import Console

from idlewave.flowgraphs import Scenario
from idlewave.flowgraphs.cli.sweep_table import live_table, table
from idlewave.flowgraphs.sweeps.point import Point

CHANGES = {"ebn0": 3, "users": 2, "antennas": 9, "doppler": 7, "cfo": 5, "adc_bits": 4, "seed": 8}


def one_at_a_time(count):
    changes = [{}, *({name: value} for name, value in list(CHANGES.items())[:count])]
    return [Point(Scenario(**change), stopped="cap") for change in changes]


def progress_lines(points, capsys):
    with live_table() as show:
        show(points)
    return capsys.readouterr().err.splitlines()


def test_progress_names_all_of_a_few_settings(capsys):
    assert progress_lines(one_at_a_time(2), capsys)[1] == "2 of 3 done: users 15 ebn0 3 (cap)"


def test_of_many_settings_progress_names_only_those_that_changed(capsys):
    points = one_at_a_time(7)
    assert progress_lines(points, capsys)[:2] == [
        "1 of 8 done: the first point (cap)",
        "2 of 8 done: ebn0 3 (cap)",
    ]
    Console(width=80).print(table(points, rows=3))
    shown = capsys.readouterr().out
    assert "adc_bits 4" in shown
    assert "users" not in shown

import pytest

from idlewave.blocks import InputError
from idlewave.flowgraphs import Scenario
from idlewave.flowgraphs.link.inputs import open_inputs
from idlewave.flowgraphs.payloads.readings import read_readings


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", missing="error", columns=(), users=None, **options):
        (tmp_path / "t.csv").write_text(text, encoding, newline="")
        return read_readings(tmp_path / "t.csv", columns, users, missing, **options)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "21.5,-3\n20,4.25",
        "Elapsed (ms),a,b\nms,°C,°C\n0,21.5,-3\n250,20,4.25",
        "küche,hall\r\n21.5,-3\r\n\r\n,\r\n20,4.25\r\n",
        "Week 3, upstairs\nZeit;a;b\n08:00;21,5;−3\n09:00;20;4,25\n",
        "Rooms;;\n;;\ntime (s);a;b\n0;21,5;-3\n60;20;4,25\n",
        "sep=;\na;b\n21,5;-3\n20;4,25",
        '"a","b"\n"21,5","-3"\n"20","4,25"',
        "when\ta\tb\t\n2026-01-05 08:00\t21.5\t-3\t\n2026-01-05 09:00\t20\t4.25\t\n",
        ",a,b\n0, 21.5, -3\n1, 20, 425e-2\n",
        "# logger 7\ntimestamp,1,2\n1767600000,21.5,-3\n1767600060,20,4.25\n",
        "Serial,1234\nExported,2026-01-05\nwhen,a,b\n08:00,21.5,-3\n09:00,20,4.25\nEnd of log\n",
        "Inside,,Outside\ntime,a,b\n0,21.5,-3\n60,20,4.25\n",
        "when,1,2\n2026-01-05,21.5,-3\n2026-01-06,20,4.25\n",
        "Na,K\n21.5,-3\n20,4.25\n",
        "a,b,note\n21.5,-3,fine\n20,4.25,max\n",
        "TOA5,roof,CR1000,123,v9,a,b\nTIMESTAMP,RECORD,a,b\nTS,RN,V,V\n,,Avg,Avg\n"
        "2026-01-05,0,21.5,-3\n2026-01-06,1,20,4.25\n",
        "0,1\n21.5,-3\n20,4.25\n",
        "# time a b\n0 2.15e+01  -3\n 60 20 4.25\n",
        "1767600000,21.5,-3\n1767600060,20,4.25\n",
        "```csv\na,b\n２１．５,-3\n20,4.25\n```\n",
        "a,notes,b,street\n21.5,,-3,63rd Street\n20,,4.25,Main Street\n",
        "a,b,house,wind\n21.5,-3,12 Elm,NE\n20,4.25,5 Oak,NA\n",
        "05.01.2026,21.5,-3\n06.01.2026,20,4.25\n",
    ],
)
def test_a_table_is_read_as_people_save_it(read, text, encoding):
    assert read(text, encoding).values.tolist() == [[21.5, -3], [20, 4.25]]


def test_an_empty_cell_follows_the_stated_rule(read):
    text = "a,b\n1,2\n3,\nNaN,6\n"
    assert read(text, missing="previous").values.tolist() == [[1, 2], [3, 2], [3, 6]]
    assert read(text, missing="skip").values.tolist() == [[1, 2]]
    with pytest.raises(InputError, match="row 3, column b is empty"):
        read(text)


def test_columns_can_be_chosen_by_name(read):
    assert read("lap,a,b\n1,2,3", columns=["B", "a"]).values.tolist() == [[3, 2]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2\n3,warm", "row 3, column b: 'warm'"),
        ("a,b\n1,2 °C\n3,4 °C", "row 2, column b: '2 °C'"),
        ("a,b\n1,1e999", "row 2, column b"),
        ('a,b\n"1,234",2', "could be decimal or stand between thousands"),
        ("a;b\n1,5;2,5\n1.234;2", "row 3, column a"),
        ("a,b\n1,5,2,5\n1,2\n3,4", "row 2, has 4 cells"),
        ("a,b\n", "holds no numbers"),
    ],
)
def test_what_cannot_be_read_for_certain_is_named(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_row_of_totals_is_no_reading(tmp_path, caplog):
    (tmp_path / "t.csv").write_text("time,a,b\n8:00,1,2\n9:00,3,4\nTotal,4,6\nAverage:,2,3\n")
    assert read_readings(tmp_path / "t.csv", (), None, "error").values.tolist() == [[1, 2], [3, 4]]
    assert "row 4, is a summary (Total)" in caplog.text


def test_a_first_column_that_only_rises_gets_a_warning(read, caplog):
    read("clock,a\n5,1\n9,1\n8,2\n")
    assert not caplog.text
    read("clock,a\n5,1\n6,1\n8,2\n")
    assert "Column clock" in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        'a,b\n"1,021.5",2\n"1,300",4.5',
        "a;b\n1.021,5;2\n1.300;4,5",
        "a;b\n1\xa0021,5;2\n1 300;4,5",
        "a;b\n1'021.5;2\n1'300;4.5",
    ],
)
def test_marks_between_thousands_are_read_where_they_are_certain(read, text):
    assert read(text).values.tolist() == [[1021.5, 2], [1300, 4.5]]


def test_a_temperature_is_not_taken_for_the_time(read, caplog):
    readings = read("Date,T,RH\n2024-01-01,10,50\n2024-01-02,14,40\n2024-01-03,12,60\n")
    assert readings.values.mean(axis=1).tolist() == [30, 27, 36]
    assert "left out of the users: Date (time)." in caplog.text


@pytest.mark.parametrize(
    ("name", "cells", "user"),
    [
        ("T", "10 14 12", True),
        ("t", "0.5 1.5 3", False),
        ("T (°C)", "10 11 12", True),
        ("t [s]", "10 11 13", False),
        ("NO", "31 12 40", True),
        ("No", "1 2 3", False),
        ("reading", "7 3 5", True),
        ("seconds", "9.8 9.6 9.9", True),
        ("seconds", "0 5 11", False),
        ("day", "21 19 24", True),
        ("day", "29 30 31 1 2", False),
        ("Hour (0-23)", "23 4 9", False),
        ("sensor_id", "7 3 5", False),
        ("humid", "7 3 5", True),
    ],
)
def test_a_column_is_judged_by_its_content_as_well_as_its_name(read, name, cells, user):
    rows = "".join(f"{cell},{i % 2}.5\n" for i, cell in enumerate(cells.split()))
    readings = read(f"{name},a\n{rows}")
    assert readings.names == [name] * user + ["a"]
    assert list(readings.left_out) == [name] * (not user)


def test_beside_a_clock_a_rising_temperature_is_a_user_but_a_count_is_not(read):
    assert read("time,no,T,a\n8:00,1,10,5\n9:00,2,11,4\n10:00,3,12,6\n").names == ["T", "a"]


def test_every_column_that_is_no_user_is_named_with_the_reason(read):
    text = "time,a,b,c,note,spare\n8:00,1,2,3,fine,\n"
    others = {"time": "time", "note": "text", "spare": "empty"}
    assert read(text, users=2).left_out == others | {"c": "beyond users"}
    assert read(text, columns=["c", "a"]).left_out == others | {"b": "not in columns"}


@pytest.mark.parametrize(
    "text",
    [
        "date,place,v\n2024-01-01,x,1\n2024-01-01,y,2\n2024-01-02,y,4\n2024-01-02,x,3\n",
        "date,place,v\n2024-01-02,x,3\n2024-01-01,x,1\n2024-01-01,y,2\n2024-01-02,y,4\n",
        ",t,place,v\n0,0,x,1\n1,1,x,3\n2,0,y,2\n3,1,y,4\n",
        "time,place,v\n8:00,7,1\n8:00,9,2\n9:00,7,3\n9:00,9,4\n",
        "time,place,v\n8:00:01,x,1\n8:00:02,y,2\n9:00:01,x,3\n9:00:02,y,4\n",
        "place,v\nx,1\nx,3\ny,2\ny,4\n",
    ],
)
def test_a_long_table_stops_and_names_the_flag_that_pivots_it(read, text):
    with pytest.raises(InputError, match=r"looks like a long table.*add --pivot place"):
        read(text)
    assert read(text, pivot="place").values.tolist() == [[1, 2], [3, 4]]


def test_a_long_table_with_several_readings_a_row_pivots_the_chosen_one(read, caplog):
    text = "hour,at,T,RH\n8,x,1,50\n8,y,2,60\n9,x,3,70\n10,x,5,80\n10,y,6,90\n"
    assert read(text).names == ["T", "RH"]
    assert "unless you add --pivot at" in caplog.text
    with pytest.raises(InputError, match="they are T, RH: choose one with --columns"):
        read(text, pivot="at")
    with pytest.raises(InputError, match="at the time of row 4, the reading of y is empty"):
        read(text, pivot="at", columns=["RH"])
    readings = read(text, pivot="at", columns=["RH"], missing="previous")
    assert readings.values.tolist() == [[50, 60], [70, 60], [80, 90]]
    assert (readings.names, readings.labels) == (["x", "y"], [("hour", ["8", "9", "10"])])
    with pytest.raises(InputError, match="rows 5 and 7, both have a reading of 'x'"):
        read(f"{text}10,x,7,85\n", pivot="at", columns=["T"])


def test_declared_codes_count_as_empty_cells(read, caplog):
    text = "a;b;dead\n1;2;-200\n-200,0;4;-200\n5;err;-200\n"
    codes = {"missing_codes": [-200.0, "ERR"]}
    assert read(text, missing="previous", **codes).values.tolist() == [[1, 2], [1, 4], [5, 4]]
    assert read(text, missing="skip", **codes).values.tolist() == [[1, 2]]
    assert "2 of 3 rows lack a reading" in caplog.text
    with pytest.raises(InputError, match="row 3, column a is empty or marked as missing"):
        read(text, **codes)


@pytest.mark.parametrize(
    ("cells", "warning"),
    [
        ("20 -200 21 19", "has -200, far from the other readings, in 1 of its cells"),
        ("1013 1009 0 0 1011 1015 0 1012", "add --missing-codes=0"),
        ("20 21 85 85 85 19 22 20", "has 85, far from the other readings, in 3 of"),
        ("20 21 85 19 22 20", None),
        ("0 0 0 0 3 9 12 1 30", None),
        ("1002 999 1001", None),
        ("0 1 0 1 1 0 0 0 1", None),
    ],
)
def test_a_value_that_recurs_far_from_the_rest_gets_a_warning(read, caplog, cells, warning):
    read("a,b\n" + "".join(f"{cell},1\n" for cell in cells.split()))
    assert warning in caplog.text if warning else not caplog.text


def test_a_western_code_page_is_read_with_a_warning(read, caplog):
    assert read("Temperature(°C),Küche\n1,2\n", "cp1252").names == ["Temperature(°C)", "Küche"]
    assert "is read as Windows-1252, so that line 1 has 'Temperature(°C),Küche'" in caplog.text


@pytest.mark.parametrize(
    ("page", "name"), [("cp1251", "Кухня"), ("gbk", "厨房"), ("cp932", "表示")]
)
def test_another_code_page_gives_the_numbers_and_once_named_the_names(read, tmp_path, page, name):
    assert read(f"{name},b\n1,2\n", page).values.tolist() == [[1, 2]]
    scenario = Scenario(values=tmp_path / "t.csv", encoding=page.upper())
    assert open_inputs(scenario).computation.readings.names == [name, "b"]


def test_a_repeated_time_does_not_make_a_table_long(read):
    text = "time,door,a\n8:00,0,20\n8:00,1,21\n8:01,1,22\n8:02,0,20\n8:03,0,19\n"
    assert read(text).names == ["door", "a"]


def test_a_header_of_numbers_is_said_and_takes_no_row_with_it(read, caplog):
    assert read("0,1\n2.5,3\n0,1\n").values.tolist() == [[2.5, 3], [0, 1]]
    assert "row 1, counts from 0, and is taken for the header" in caplog.text

import pytest

from idlewave.blocks import InputError
from idlewave.flowgraphs.payloads.readings import read_readings


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", missing="error", columns=()):
        (tmp_path / "t.csv").write_text(text, encoding, newline="")
        return read_readings(tmp_path / "t.csv", columns, None, missing)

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

import numpy as np
import pytest

from idlewave.blocks import InputError

from files import load

EXPECTED = np.array([[1.5 + 2j, -3 - 0.25j], [4j, 5]])
TEXTS = {
    "MATLAB": "1.5+2i,-3-0.25i\n0+4i,5+0i\n",
    "MATLAB's display": "   1.50 + 2.00i  -3.00 - 0.25i\n   0.00 + 4.00i   5.00 + 0.00i",
    "NumPy": " (1.5e+00+2.0e+00j), (-3.0e+00-2.5e-01j)\n (0.0e+00+4.0e+00j), (5.0e+00+0.0e+00j)\n",
    "old NumPy": "# h\n (1.5+2j)  (-3+-0.25j)\n (0+4j)  (5+0j)\n",
    "pandas": ",0,1\n0,(1.5+2j),(-3-0.25j)\n1,4j,(5+0j)\n",
    "pandas, no index": "0,1\n(1.5+2j),(-3-0.25j)\n4j,(5+0j)\n",
    "R": '"","V1","V2"\n"1",1.5+2i,-3-0.25i\n"2",0+4i,5+0i\n',
    "C++": "(1.5,2),(-3,-0.25)\n(0,4),(5,0)\n",
    "Mathematica": '"1.5 + 2*I","-3 - 0.25*I"\n"4*I",5\n',
    "decimal commas": "tx0;tx1\r\n1,5+2i;−3−0,25i\r\n\r\n4i;5\r\n",
    "tabs": "1.5+2J\t-3-.25J\r4J\t5\r",
    "a comma after each": "1.5+2j,-3-0.25j,\n4j,5,\n",
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("writer", TEXTS)
def test_complex_numbers_are_read_as_each_tool_writes_them(writer, encoding, tmp_path):
    (tmp_path / "h").write_bytes(TEXTS[writer].encode(encoding))
    np.testing.assert_array_equal(load(tmp_path / "h"), EXPECTED)


def test_missing_and_infinite_cells_stay_so(tmp_path):
    (tmp_path / "h").write_text("1,,NaN+NaNi\nInf,NA,2\n")
    assert np.isfinite(load(tmp_path / "h")).tolist() == [
        [True, False, False],
        [False, False, True],
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2\n3\n", "line 2 of .* has 1 columns, and the first has 2"),
        ("1,2\n\n3,four\n", "line 3, column 2 of .* is 'four', not a number"),
        ("1,2;\n3,4;\n", "is '2;', not a number"),
        ("1,2x\n3,4\n", "line 1, column 2"),
    ],
)
def test_a_bad_cell_is_named_by_its_place(text, message, tmp_path):
    (tmp_path / "h").write_text(text)
    with pytest.raises(InputError, match=message):
        load(tmp_path / "h")

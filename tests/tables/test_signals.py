"""Several signals, conditions, marks of failure, and columns given by number."""

import gzip
import hashlib

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from wearcast.errors import InputError
from wearcast.tables import limits, read_lives

NAN = np.nan
PUMPS = """unit,time,load,Vib (mm/s),amps,state
A,1,50,,11,failed
A,0,,0.5,10,
A,2,70,,,
B,0,80,0.7,NaN,running
"""
TURBOFANS = "1 1 -0.0007 518.670 2  \n1 2 0.0019 518.671 3  \n2 1 0.0 518.672 4  \n"
NUMBERED = {"unit_column": "1", "time_column": "2"}


def test_signals_conditions_and_failures(read):
    table = read(PUMPS, signals=("vib", "amps"), conditions=("load",), failed_column="state")
    a, b = table.paths
    assert (table.signals, table.conditions) == (("vib", "amps"), ("load",))
    assert_array_equal(a.signals, [[0.5, 10], [NAN, 11]])
    assert_array_equal(a.values, [0.5, NAN])
    assert_array_equal(a.conditions, [[NAN], [50]])
    assert (a.failed, b.failed) == (True, False)
    assert "skipped 1 row without a value, on line 4" in table.notes


def test_conditions_beside_one_value_column(read):
    (a,) = read(PUMPS, value_column="amps", conditions=("load",)).paths
    assert (a.signals, a.failed, a.values.tolist()) == (None, None, [10, 11])
    assert_array_equal(a.conditions, [[NAN], [50]])


@pytest.mark.parametrize("given", [("4-5",), ("4", "5"), ("vib-amps",)])
def test_numbers_and_ranges_take_their_names_from_the_header(read, given):
    assert read("Pumps\n" + PUMPS, signals=given).signals == ("Vib (mm/s)", "amps")
    assert read("Pumps\n" + PUMPS, signals=given, **NUMBERED).paths[0].ages.tolist() == [0, 1]


def test_a_heading_that_is_a_number_is_a_name_first(read, readings):
    assert readings(read("unit,time,4,3\nA,0,7,8\n", value_column="3")) == {"A": {0: 8}}


@pytest.mark.parametrize("above", ["", "# unit cycle load a b\n"])
def test_no_header(read, above):
    table = read(above + TURBOFANS, signals=("4-5",), conditions=("3",), **NUMBERED)
    assert (table.signals, table.conditions) == (("column_4", "column_5"), ("column_3",))
    assert_array_equal(table.paths[0].signals, [[518.67, 2], [518.671, 3]])
    again = read(TURBOFANS, signals=table.signals, **NUMBERED)
    assert_array_equal(again.paths[1].signals, [[518.672, 4]])


def test_an_absent_signal_is_missing_if_the_caller_allows_it(read):
    table = read(PUMPS, signals=("heat", "amps"), allow_absent_signals=True)
    assert_array_equal(table.paths[0].signals, [[NAN, 10], [NAN, 11]])
    assert "lacks, taken as missing: 'heat'" in table.notes[0]


def test_rows_of_one_time_fill_in_each_others_signals(read):
    table = read("unit,time,a,b\nA,0,1,\nA,0,,2\nA,1,3,4\n", signals=("a", "b"))
    assert_array_equal(table.paths[0].signals, [[1, 2], [3, 4]])
    with pytest.raises(InputError, match=r"'2' on line 2.*'5' on line 4"):
        read("unit,time,a,b\nA,0,1,2\nA,0,1,\nA,0,,5\n", signals=("a", "b"))


@pytest.mark.parametrize("marks", ["1 0", "1.0 0.0", "Yes no", "TRUE FALSE", "T F", "F S", "x -"])
def test_marks_of_failure(read, marks):
    yes, no = marks.split()
    text = f"unit,time,value,end\nA,0,1,{no}\nA,1,,{yes}\nB,0,1,{no}\n"
    assert [path.failed for path in read(text, failed_column="end").paths] == [True, False]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (PUMPS, {"signals": ("vib", "heat")}, "no column 'heat'.*--signals"),
        (PUMPS, {"signals": ("heat",), "allow_absent_signals": True}, "no column 'heat'"),
        (PUMPS, {"signals": ("vib",), "conditions": ("rpm",)}, "no column 'rpm'.*--conditions"),
        (PUMPS, {"signals": ("vib",), "conditions": ("4",)}, "asked for twice"),
        (PUMPS, {"signals": ("vib",), "conditions": ("state",)}, "'failed' is a word.*Number"),
        (PUMPS, {"signals": ("vib",), "failed_column": "load"}, "'50' does not say"),
        (PUMPS, {"signals": ("vib",), "failed_column": "end"}, "'end'.*--failed-column"),
        (PUMPS, {"signals": ("vib",), "value_column": "amps"}, "leave it out"),
        (PUMPS, {"signals": ("vib", "")}, "list of columns"),
        (PUMPS, {"signals": ("vib",), "layout": "rows"}, "a row for each reading"),
        ("unit,time,value,censored\nA,0,1,1\n", {"failed_column": "censored"}, "opposite"),
        (TURBOFANS, {"signals": ("4-9",), **NUMBERED}, "from 1 to 5"),
        (TURBOFANS, {"signals": ("4-5",)}, "no header.*--time-column 2"),
    ],
)
def test_refusals(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


def test_gzip(read, readings, monkeypatch):
    packed = gzip.compress(b"unit,time,value\nA,0,1\n" + b"\n" * 5000)
    table = read(packed)
    assert (readings(table), table.sha256) == ({"A": {0: 1}}, hashlib.sha256(packed).hexdigest())
    with pytest.raises(InputError, match="cut short"):
        read(packed[:-9])
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 5000)
    with pytest.raises(InputError, match="5,000 bytes once unpacked"):
        read(packed)


@pytest.fixture
def lives(read, save):
    table = read("unit,hours,value\nA,10,1\nB,20,1\n")
    return lambda content: read_lives(save(content), table).lives


@pytest.mark.parametrize("content", ["Unit;Life (h)\nB;25,5\nC;1\nA;40\n", "30 \n5.5 \n"])
def test_lives(lives, content):
    assert lives(content) == {"A": 40, "B": 25.5}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("unit,life\nA,40\nB,\n", "no life for 'B'"),
        ("unit,life\nA,40\nB,5\n", "line 3.*age at failure"),
        ("unit,life\nA,40\nA,41\nB,50\n", "second life"),
        ("unit,life_days\nA,40\nB,50\n", "one unit"),
        ("unit,rul\nA,40\n", "header unit,life"),
        ("30\n", "a line for each unit"),
    ],
)
def test_bad_lives(lives, content, message):
    with pytest.raises(InputError, match=message):
        lives(content)


def test_lives_in_days_do_not_pass_for_the_hours_of_a_dated_table(read, save):
    table = read("unit,date,value\nA,2025-03-01,1\nA,2025-03-02,2\n")
    with pytest.raises(InputError, match="one unit"):
        read_lives(save("unit,life_days\nA,40\n"), table)

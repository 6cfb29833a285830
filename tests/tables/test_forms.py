"""One small fleet, saved in many ways, must always read the same."""

import csv
import hashlib
import io

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from shared_data import shared_file
from wearcast.errors import InputError
from wearcast.tables import read_table

CLEAN = "unit,time,value\n007,0,0.5\n007,1000,1.25\nKühler 2,0,-0.5\nKühler 2,1000,1234.5\n"
FLEET = {"007": {0: 0.5, 1000: 1.25}, "Kühler 2": {0: -0.5, 1000: 1234.5}}
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
HEADER, BODY = CLEAN.split("\n", 1)
SEEDED = settings(
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)

WITHOUT_NOTES = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace("Kühler 2", '"Kühler 2"').replace(",", "   "),
    "semicolons": GERMAN,
    "declared delimiter": "sep=;\n" + GERMAN,
    "space after commas": CLEAN.replace(",", ", "),
    "stray spaces": CLEAN.replace(",", " ,\xa0").replace("Kühler 2", '"Kühler 2"'),
    "blank rows and columns": CLEAN.replace("\n", ",,\n\n,,\n"),
    "letter case": "Unit,TIME,Value\n" + BODY,
    "units in the header": "unit,time_h,Value [mm]\n" + BODY,
    "grouped": CLEAN.replace("1234.5", '"1,234.5"'),
    "grouped by spaces": GERMAN.replace("1000", "1\u202f000"),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "exponent": GERMAN.replace("1234,5", "1,2345E+03"),
    "decomposed accent": CLEAN.replace("ü", "u\u0308", 1),
    "unsorted": HEADER + "\n" + "\n".join(reversed(BODY.splitlines())),
}
WITH_NOTE = {
    "Windows-1252": CLEAN.encode("cp1252"),
    "not all UTF-8": CLEAN.encode().replace("ü".encode(), b"\xfc", 1),
    "2 rows above the header": "Wear test, batch 3\nDate,2024-01-05\n\n" + CLEAN,
    "3 rows above": "a, b\nc, d\ne, f\n" + GERMAN,
    "'Serial No.' as the unit": "Serial No.,Operating hours,Reading\n" + BODY,
    "as thousands": GERMAN.replace("1000", "1.000"),
    "of units or rules under the header, on line 2": HEADER + "\n,h,mm\n" + BODY,
    "repeating the header": CLEAN + CLEAN,
    "merged 4 readings with an identical earlier one, first on line 6": CLEAN + BODY,
    "3 rows without a value, first on line 6": CLEAN + "007,5,\n007,6,NaN\n007,7,#N/A\n",
    "1 row without a time, on line 6": CLEAN + "007,,3\n",
    "1 row without a unit": CLEAN + ",5,3\n",
    "left without a reading: 'C'": CLEAN + "C,0,\n",
    "of comment": CLEAN + "# checked, twice\n",
    "nothing but a remark": CLEAN + "End of report\n",
    "summaries, not units: 'Total'": CLEAN + "Total,2000,1235.75\n",
    "the unit named above": CLEAN.replace("007,1000", ",1000").replace("Kühler 2,1000", ",1000"),
    "not used: 'by'": HEADER + ",by\n" + BODY.replace("\n", ',"a; b"\n'),
    "several lines": HEADER + ",by\n" + BODY.replace("\n", ',"a\nb"\n', 1),
    "marked 'mm'": HEADER + "\n" + BODY.replace("\n", " mm\n"),
    "each column": "Hours,007,Kühler 2\n0,0.5,-0.5\n1000,1.25,1234.5\n",
    "not used: 'Notes'": "time,007,Kühler 2,Notes\n0,0.5,-0.5,new\n1000,1.25,1234.5,\n",
    "not used: 'No', 'cycles'": (
        "No,time,cycles,007,Kühler 2\n1,0,0,0.5,-0.5\n2,1000,70,1.25,1234.5\n"
    ),
    "not units: 'Mean'": "time,007,Kühler 2,Mean\n0,0.5,-0.5,0\n1000,1.25,1234.5,618\n",
    "each row": "Unit,0,1000\n007,0.5,1.25\nKühler 2,-0.5,1234.5\n",
    "1 row above": "Wear\n;0 h;1000 h\n007;0,5;1,25\nKühler 2;-0,5;1234,5\n",
    "2 cells without a value": "id,t=0,t=500,t=1000\n007,0.5,,1.25\nKühler 2,-0.5,-,1234.5\n",
}


@pytest.mark.parametrize("form", WITHOUT_NOTES)
def test_forms_that_need_no_assumption(read, readings, form):
    table = read(WITHOUT_NOTES[form])
    assert (readings(table), table.notes) == (FLEET, [])


@pytest.mark.parametrize("note", WITH_NOTE)
def test_every_assumption_is_noted(read, readings, note):
    table = read(WITH_NOTE[note])
    assert readings(table) == FLEET
    assert note in "\n".join(table.notes)


def test_provenance_and_order(read):
    content = "unit,time,value\n7,1,1\n#3,0,2\n007,0,3\n7,0,4\n"
    table = read(content)
    assert [path.unit for path in table.paths] == ["7", "#3", "007"]
    assert table.paths[0].values.tolist() == [4, 1]
    assert "kept apart units whose names are nearly the same: '7', '007'" in table.notes
    assert table.sha256 == hashlib.sha256(content.encode()).hexdigest()


@pytest.mark.parametrize(
    ("header", "option", "expected"),
    [
        ("time", None, ("h", False)),
        ("Time (h)", None, ("h", True)),
        ("hours", None, ("h", True)),
        ("Cycle", None, ("cycles", True)),
        ("age_days", None, ("d", True)),
        ("Time [million cycles]", None, ("million cycles", True)),
        ("time", "min", ("min", True)),
    ],
)
def test_time_unit(read, header, option, expected):
    table = read(f"unit,{header},value\n{BODY}", time_unit=option)
    assert (table.time_unit, table.time_unit_known) == expected


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("unit,days_in_service,value\nA,1,1\n", "d"),
        ("unit,hours x1000,value\nA,1,1\n", "x1000 h"),
        ("unit,days_2,value\nA,1,1\n", "d"),
        ("unit,min_age,value\nA,1,1\n", "h"),
        (HEADER + "\n,d,mm\nA,1,1\nA,2,2\n", "d"),
        (HEADER + "\nA,2 d,3\nA,1 d,2\nA,0,1\n", "d"),
    ],
)
def test_a_time_unit_is_found_wherever_it_stands(read, content, expected):
    assert read(content, time_column="2").time_unit == expected


def test_option_that_contradicts_the_header_is_noted(read):
    table = read("unit,Time (d),value\n" + BODY, time_unit="h")
    assert table.time_unit == "h"
    assert "without conversion" in table.notes[0]


def test_named_columns_and_stress(read, readings):
    table = read(
        "Temp (C),pump,value,run,Vib\n80,A,9,0,1\n,A,9,5,2\n90,B,9,0,3\n95,B,9,5,4\n",
        unit_column="PUMP",
        time_column="run",
        value_column="vib",
        stress_column="temp",
    )
    assert readings(table) == {"A": {0: 1, 5: 2}, "B": {0: 3, 5: 4}}
    assert [path.stresses.tolist() for path in table.paths] == [[80, 80], [90, 95]]


def test_row_per_unit_with_stress_and_a_caption_over_the_ages(read, readings):
    table = read(",,Time (days),\nunit,temp,0,250\n1,80,0,0.4\n2,90,0,0.7\n", stress_column="temp")
    assert readings(table) == {"1": {0: 0, 250: 0.4}, "2": {0: 0, 250: 0.7}}
    assert (table.time_unit, table.paths[1].stresses.tolist()) == ("d", [90, 90])


def test_options_settle_what_is_open(read, readings):
    square = ",10,20\n1,0.1,0.2\n2,0.3,0.4\n"
    assert readings(read(square, layout="rows"))["1"] == {10: 0.1, 20: 0.2}
    assert readings(read(square, layout="columns"))["10"] == {1: 0.1, 2: 0.3}
    doubtful = "unit;time;value\nA;0;1,234\n"
    assert readings(read(doubtful, decimal="comma")) == {"A": {0: 1.234}}
    assert readings(read(doubtful, decimal="point")) == {"A": {0: 1234}}
    cyrillic = "unit,time,value\nНасос,0,1\n".encode("cp1251")  # noqa: RUF001
    assert read(cyrillic, encoding="cp1251").paths[0].unit.startswith("\u041d")


def test_columns_settle_each_others_decimal_mark(read, readings):
    assert readings(read('unit,time,value\nA,1.000,"0,5"\n')) == {"A": {1000: 0.5}}
    assert readings(read("unit;time;value\nA;0,5;1 000,000\n")) == {"A": {0.5: 1000}}
    assert readings(read("unit,time,value\nA,1,1.234\n")) == {"A": {1: 1.234}}


def test_a_comma_after_a_figure_in_a_name_or_date_is_no_decimal_mark(read, readings):
    assert readings(read("date,value\n25 Mar 2024,1\n26 Mar 2024,2\n")) == {"wear": {0: 1, 24: 2}}
    assert readings(read("time value\n0 0,5\n1 1,5\n")) == {"wear": {0: 0.5, 1: 1.5}}


def test_table_of_one_unit_is_named_after_the_file(read, readings):
    assert readings(read("time,value\n0,1\n5,2\n")) == {"wear": {0: 1, 5: 2}}


@SEEDED
@given(
    st.dictionaries(
        st.from_regex(r'P[a-z0-9,;"|.]{0,6}', fullmatch=True),
        st.dictionaries(st.floats(0, 1e8), st.floats(-1e30, 1e30), min_size=1, max_size=5),
        min_size=1,
        max_size=4,
    ),
    st.sampled_from(",;\t"),
)
def test_what_the_csv_module_writes_comes_back_exactly(read, readings, fleet, delimiter):
    rows = [(unit, *reading) for unit, path in fleet.items() for reading in path.items()]
    file = io.StringIO()
    csv.writer(file, delimiter=delimiter).writerows([HEADER.split(","), *rows])
    assert readings(read(file.getvalue(), decimal="point")) == fleet


@settings(SEEDED, max_examples=400)
@given(
    st.sampled_from([form for form in WITH_NOTE.values() if isinstance(form, str)]),
    st.lists(
        st.tuples(
            st.integers(0, 90),
            st.integers(0, 12),
            st.sampled_from([*'\n,;" .-e#/:\t²', "", "nan", "1e99", "1/2/24", "time"]),
        ),
        max_size=4,
    ),
)
def test_a_damaged_table_is_refused_or_gives_sound_paths(read, text, edits):
    for start, length, insert in edits:
        text = text[:start] + insert + text[start + length :]
    try:
        table = read(text)
    except InputError as error:
        assert "wear.csv" in str(error)
        return
    for path in table.paths:
        assert path.unit and path.ages[0] >= 0 and (np.diff(path.ages) > 0).all()
        assert (np.abs([path.ages, path.values]) <= 1e30).all()


def test_public_data_sets_read_row_for_row(readings):
    files = [file for file in shared_file("data").glob("*.csv") if "lives" not in file.name]
    assert files
    for file in files:
        expected = {}
        for row in csv.DictReader(file.read_text().splitlines()):
            expected.setdefault(row["unit"], {})[float(row["time"])] = float(row["value"])
        assert readings(read_table(file)) == expected


def test_laser_data_in_the_papers_layout(read, readings):
    fleet = readings(read_table(shared_file("data/gaas_laser.csv")))
    rows = [["Unit", *fleet["101"]], *([unit, *path.values()] for unit, path in fleet.items())]
    for table in (rows, zip(["Time", *rows[0][1:]], *rows[1:], strict=True)):
        assert readings(read("\n".join(",".join(map(str, row)) for row in table))) == fleet

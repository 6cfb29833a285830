"""Exports of historians, loggers and dashboards."""

import pytest

from shared_data import shared_file
from wearcast.errors import InputError
from wearcast.tables import TableOptions, read_table

H = "unit,time,value"
ONE, TWO, THREE = (f"2025-03-0{day} 08:00:00" for day in (1, 2, 3))
TWO_PUMPS = {"P1": {0: 1, 24: 2, 48: 3}, "P2": {0: 5, 24: 6}}


@pytest.mark.parametrize(
    "word",
    [
        *("Bad Input", "I/O Timeout", "Pt Created", "Shutdown", "Comm Fail", "Over Range"),
        *("[-11059] No Good Data For Calculation", "Bad_SensorFailure", "unavailable", "unknown"),
    ],
)
def test_status_words_are_skipped_with_a_note(read, readings, word):
    table = read(f"{H}\nA,0,{word}\nA,1,0.5\nA,2,{word}\n")
    assert readings(table) == {"A": {1: 0.5}}
    assert f"2 cells with a status word as blank ({word!r}), first on line 2" in table.notes[0]
    assert readings(read(f"time,A,B\n0,{word},1\n1,2,3\n"))["A"] == {1: 2}


@pytest.mark.parametrize("word", ["failed", "replaced", "O.5"])
def test_other_words_still_stop_the_reader(read, word):
    with pytest.raises(InputError, match="not a number"):
        read(f"{H}\nA,0,0.5\nA,1,{word}\n")


@pytest.mark.parametrize(
    ("heading", "good", "bad"),
    [
        ("quality", "Good", "Bad"),
        ("Quality", "GOOD_LocalOverride", "Uncertain"),
        ("value_quality", "OK", "Bad (0x80000000)"),
        ("OPCQuality", "192", "0"),
        ("quality", "216", "64"),
        ("StatusCode", "0", "0x80000000"),
        ("StatusCode", "0", "-2147483648"),
        ("Status", "Good", "BadNoCommunication"),
        ("IsGood", "1", "0"),
        ("quality", "true", "false"),
        ("Questionable", "False", "True"),
    ],
)
def test_quality(read, readings, heading, good, bad):
    table = read(f"{H},{heading}\nA,0,1,{good}\nA,1,junk,{bad}\nA,2,3,\nA,3,4,{good}\n")
    assert readings(table) == {"A": {0: 1, 2: 3, 3: 4}}
    assert f"1 row whose {heading!r} is {bad!r}, on line 3" in table.notes[0]


@pytest.mark.parametrize(
    ("heading", "good", "bad", "note"),
    [
        ("status", "good", "bad", "--quality-column"),
        ("quality", "0", "1", "cannot tell"),
        ("quality_flag", "false", "true", "cannot tell"),
    ],
)
def test_a_doubtful_quality_drops_nothing_and_says_so(read, readings, heading, good, bad, note):
    table = read(f"{H},{heading}\nA,0,1,{good}\nA,1,2,{bad}\n")
    assert readings(table) == {"A": {0: 1, 1: 2}}
    assert note in table.notes[0]


def test_bad_rows_go_even_among_unknown_qualities_but_not_among_grades(read, readings):
    text = f"{H},quality\nA,0,1,Good\nA,1,2,Manual\nA,2,3,Bad\n"
    assert readings(read(text)) == {"A": {0: 1, 1: 2}}
    assert len(readings(read(text.replace("Manual", "Fair")))["A"]) == 3


def test_the_quality_column_can_be_named_or_ignored(read, readings):
    body = "\nA,0,1,good\nA,1,2,bad\n"
    assert readings(read(H + ",status" + body, quality_column="status")) == {"A": {0: 1}}
    assert readings(read(H + ",quality" + body, quality_column="none")) == {"A": {0: 1, 1: 2}}


@pytest.mark.parametrize(
    ("heading", "good", "bad"),
    [("is_bad", "false", "true"), ("not valid", "0", "1"), ("IsValid", "yes", "no")],
)
def test_the_heading_says_whether_true_is_good(read, readings, heading, good, bad):
    table = read(f"{H},{heading}\nA,0,1,{good}\nA,1,99,{bad}\n", quality_column=heading)
    assert readings(table) == {"A": {0: 1}}


def test_each_column_may_have_a_quality_of_its_own(read, readings):
    body = "0,1,192,5,192\n1,2,0,6,192\n2,3,192,7,24\n"
    expected = {"A": {0: 1, 2: 3}, "B": {0: 5, 1: 6}}
    for header in ("time,A,A quality,B,B_Quality\n", "time,A,Quality,B,Quality\n"):
        assert readings(read(header + body)) == expected
        signals = read(header + body, signals=("A", "B")).paths[0].signals
        assert str(signals.tolist()) == "[[1.0, 5.0], [nan, 6.0], [3.0, nan]]"


def test_row_ids(read, readings):
    body = "1,A,0,1\n2,A,5,2\n3,B,0,3\n"
    assert readings(read("id,asset,time,value\n" + body)) == {"A": {0: 1, 5: 2}, "B": {0: 3}}
    assert len(read("id,pump,time,value\n" + body, unit_column="id").paths) == 3
    one_unit = read("id,time,value\n1,10,1\n2,20,2\n3,30,3\n", unit_column="none")
    assert readings(one_unit) == {"wear": {10: 1, 20: 2, 30: 3}}


@pytest.mark.parametrize(
    "survey",
    [
        "id,time,value\n1,10,1\n2,20,2\n3,30,3\n",
        "id,site,time,value\n1,N,50,1\n2,N,20,2\n3,N,90,3\n4,S,5,1\n",
        "id,site,time,value\n1,N,20,1\n2,N,50,2\n3,S,90,3\n",
        f"id,date,value\nP1,{ONE},1\nP2,{TWO},2\nP3,{THREE},3\n",
        f"id,site,date,value\n1,N,{ONE},1\n2,N,{ONE},2\n3,N,{ONE},3\n4,S,{ONE},3\n",
    ],
)
def test_a_survey_has_a_unit_on_each_row(read, survey):
    assert len(read(survey).paths) == survey.count("\n") - 1


@pytest.mark.parametrize(
    "header",
    [
        "Timestamp,P1,Timestamp,P2",
        "Timestamp,P1,Timestamp.1,P2",
        "P1 Time,P1 ValueY,P2 Time,P2 ValueY",
        "P1,,P2,\nTime,Value,Time,Value",
        "P1,,P2,",
    ],
)
@pytest.mark.parametrize("options", [{}, {"layout": "columns"}])
def test_pairs_of_columns(read, readings, header, options):
    table = read(f"{header}\n{ONE},1,{TWO},5\n{TWO},2,{THREE},6\n{THREE},3,,\n", **options)
    assert readings(table) == TWO_PUMPS
    assert not any("without a" in note for note in table.notes)


def test_pairs_with_qualities_gaps_and_ages(read, readings):
    text = "days,A,Quality,,days,B,Quality\n0,1,Good,,1,5,Bad\n2,2,Good,,3,6,Good\n"
    table = read(text)
    assert (readings(table), table.time_unit) == ({"A": {0: 1, 2: 2}, "B": {3: 6}}, "d")
    assert readings(read(text, value_column="B")) == {"B": {3: 6}}


def test_pairs_that_went_through_a_spreadsheet(read, readings):
    table = read(
        "Timestamp,P1,Timestamp,P2,Note\n45717.5,1,45718.25,5,new\n45718.5,2,45719.25,6,\n"
        "45719.5,3,,,\nTotal,6,,11,\n"
    )
    assert readings(table) == TWO_PUMPS
    assert "day numbers" in read("time,value\n45717.5,1\n45718.5,2\n").notes[0]


def test_one_machine_with_other_measurements(read, readings):
    text = (
        "record,hours,vib,Temp (C),rpm,state\n1,0,1,60,900,on\n2,1,2,60,900,off\n3,2,3,61,901,on\n"
    )
    assert readings(read(text, value_column="vib")) == {"wear": {0: 1, 1: 2, 2: 3}}


def test_a_loggers_header(read, readings):
    table = read(
        '"TOA5","Pier 4","CR300","77","Std.10","CPU:a.CR300","9","Day"\n'
        '"TIMESTAMP","RECORD","Shake"\n"TS","RN","m/s2"\n"","","Max"\n'
        f'"{ONE}",0,1\n"{TWO}",1,"NAN"\n"{THREE}",2,3\n',
        value_column="shake",
    )
    assert readings(table) == {"Pier 4": {0: 1, 48: 3}}


def test_home_assistant(read, readings):
    table = read(
        "Filters\nEntity ID,State,last_changed\n"
        "sensor.filter,unavailable,2025-03-01T07:00:00.000Z\n"
        "sensor.filter,87,2025-03-01T08:00:00.000Z\n"
        "sensor.filter,86.5,2025-03-01T08:30:00.000Z\n"
        "switch.fan,on,2025-03-01T08:00:00.000Z\n"
    )
    assert readings(table) == {"sensor.filter": {0: 87, 0.5: 86.5}}
    assert "skipped entities without numbers: 'switch.fan'" in table.notes


@pytest.mark.parametrize(
    "content",
    [
        f"{H}\nA,0,0 m\nA,1,320 µm\nB,0,1.47 mm\n",
        f"{H}\nA,0,0\nA,1,320um\nB,0,1470um\n",
        f"{H},UOM\nA,0,0,mm\nA,1,320,µm\nB,0,1.47,mm\n",
        f"{H} (µm)\nA,0,0\nA,1,320\nB,0,1470\n",
        "time,A,B\nh,µm,mm\n0,0,1.47\n1,320,\n",
    ],
)
def test_values_are_converted_on_request(read, readings, content):
    assert readings(read(content, value_unit="mm")) == {"A": {0: 0, 1: 0.32}, "B": {0: 1.47}}


def test_files_in_different_units(tmp_path, readings):
    (tmp_path / "A.csv").write_text("time,wear_mm\n0,1\n")
    (tmp_path / "B.csv").write_text("time,wear_um\n0,2000\n")
    with pytest.raises(InputError, match=r"B\.csv.*'um'.*'mm'.*--value-unit"):
        read_table(tmp_path)
    assert readings(read_table(tmp_path, TableOptions(value_unit="mm")))["B"] == {0: 2}


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (f"{H},quality\nA,0,1,Bad\n", {}, "no row is good.*--quality-column none"),
        (f"{H},q\nA,0,1,7\nA,1,1,8\n", {"quality_column": "q"}, "cannot tell"),
        (f"{H}\nA,0,1\n", {"quality_column": "q"}, "no column 'q'"),
        ("id,pump,time,value\n1,A,0,1\n2,A,5,2\n3,A,9,3\n4,B,0,3\n", {}, "the rows.*'pump'"),
        (f"ID,date,value\n1,{ONE},1\n2,{TWO},2\n3,{THREE},3\n", {}, "--unit-column none"),
        (f"id,x,t,value\na,A,{ONE},1\nb,A,{TWO},2\nc,A,{THREE},3\nd,B,{ONE},1\n", {}, "'x'"),
        ("time,A (mm),B (um),Mean\n0,1,1000,1\n", {}, "mixed units"),
        ("time,A,time,B\nh,mm,d,mm\n0,1,0,1\n", {}, "ages in different units"),
        ("time,line,value\n0,1,1\n1,2,5\n2,1,2\n", {}, "perhaps 'line'"),
        ("time,value,where\n2,1,a\n3,1,b\n", {}, "perhaps 'where'"),
        ("A,time,B,time\n1,0,2,0\n", {}, "follow each column of times"),
        ("time,value,time,value\n0,1,0,2\n", {}, "no names of their own"),
        (f"{H}\nA,0,1 mm\nA,1,2 psi\n", {}, "mixed units.*one unit"),
        (f"{H}\nA,0,1 mm\nA,1,2 in\n", {"value_unit": "mm"}, "line 3.*cannot be converted"),
        (f"{H} (in)\nA,0,1\n", {"value_unit": "mm"}, "'in' cannot be converted"),
        (f"{H},uom\nA,0,1,mm\nB,0,900,um\n", {}, "mixed units"),
        (f"{H}\nA,30 min,1\nA,2 h,2\n", {}, "same unit"),
    ],
)
def test_refusals(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


@pytest.mark.parametrize(
    ("name", "options", "units", "skipped"),
    [
        ("ref.csv.gz", {}, 5, 0),
        ("ref.parquet", {}, 5, 0),
        ("folder", {}, 5, 0),
        ("quality.csv", {}, 5, 1),
        ("rowid.csv", {"unit_column": "pump"}, 5, 0),
        ("pi.csv", {"unit_column": "Tag"}, 5, 2),
        ("pi_pairs.csv", {}, 2, 0),
        ("one_machine.csv", {"value_column": "vibration_mm_s"}, 1, 0),
        ("toa5.dat", {"value_column": "Crack_mm"}, 1, 0),
        ("grafana_scaled.csv", {"value_unit": "mm"}, 5, 0),
    ],
)
def test_sample_exports_hold_the_readings_of_the_plain_table(
    readings, name, options, units, skipped
):
    folder = shared_file("failing/tables")
    plain = list(readings(read_table(folder / "ref.csv")).values())[:units]
    found = list(readings(read_table(folder / name, TableOptions(**options))).values())
    assert all(own.items() <= whole.items() for own, whole in zip(found, plain, strict=True))
    assert sum(map(len, plain)) - sum(map(len, found)) == skipped

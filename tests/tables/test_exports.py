"""Exports with rows that are not readings: other quantities, stray dates, a panel's own rows."""

import pytest

from shared_data import shared_file
from wearcast.errors import InputError
from wearcast.tables import TableOptions, read_table

DAYS = [f"A,2025-03-0{day},{day}" for day in range(1, 7)]
CLEAN = {"A": {24 * day: day + 1 for day in range(6)}}


def case(name, **options):
    return read_table(shared_file(f"failing/cases/{name}"), TableOptions(**options))


def stacked(heading):
    rows = (
        f"A,{t + lag},{name},{t + lag}" for name, lag in (("vib", 0), ("amps", 1)) for t in (0, 5)
    )
    return "\n".join([f"unit,time,{heading},value", *rows])


def test_influx_asks_which_field_to_read(readings):
    with pytest.raises(InputError, match=r"'_field' says 'vib', 'amps'.*--value-column 'vib'"):
        case("influx-two-fields/influx4.csv", unit_column="host")
    chosen = case("influx-two-fields/influx4.csv", unit_column="host", value_column="vib")
    alone = case("influx-two-fields/influx4-ok.csv", unit_column="host")
    assert readings(chosen) == readings(alone)


@pytest.mark.parametrize("heading", ["_field", "_measurement", "Metric", "__name__", "sensor_type"])
def test_stacked_quantities_are_never_one_signal(read, readings, heading):
    with pytest.raises(InputError, match="several quantities"):
        read(stacked(heading))
    table = read(stacked(heading), value_column="amps")
    assert readings(table) == {"A": {1: 1, 6: 6}}
    assert f"skipped 2 rows whose {heading!r} is not 'amps'" in table.notes[0]


def test_stacked_quantities_can_be_signals(read):
    rows = "A,0,vib,1\nA,0,amps,7\nA,0,rpm,900\nA,5,amps,8\nA,5,vib,2"
    table = read(f"unit,time,field,value\n{rows}", signals=("vib", "amps"))
    assert table.paths[0].signals.tolist() == [[1, 7], [2, 8]]


def test_a_sensor_that_follows_another_is_the_same_quantity(read, readings):
    table = read(
        "unit,time,sensor,value\nA,0,old,1\nA,1,old,2\nA,2,new,3\nB,1,other,1\nB,2,other,2"
    )
    assert readings(table)["A"] == {0: 1, 1: 2, 2: 3}


@pytest.mark.parametrize("name", ["y1970", "fit1970"])
def test_a_row_dated_1970_is_skipped(readings, name):
    table = case(f"table-row-dated-1970/{name}.csv")
    assert readings(table) == readings(case(f"table-row-dated-1970/{name}-ok.csv"))
    assert any("skipped 1 row dated years from the rest" in note for note in table.notes)


@pytest.mark.parametrize("place", [0, 3, 6])
@pytest.mark.parametrize(
    "date", ["1970-01-01", "1969-12-31 19:00", "2000-01-01 00:05", "1899-12-30", "2099-12-31"]
)
def test_an_unset_clock_is_skipped_wherever_its_row_stands(read, readings, date, place):
    table = read("\n".join(["unit,date,value", *DAYS[:place], f"A,{date},3", *DAYS[place:]]))
    assert readings(table) == CLEAN
    assert any(note.endswith(f"not yet set, on line {place + 2}") for note in table.notes)


def test_a_mistyped_year_is_skipped_but_an_installation_is_kept(read, readings):
    mistyped = read("\n".join(["unit,date,value", *DAYS[:3], "A,2015-03-04,3", *DAYS[3:]]))
    assert readings(mistyped) == CLEAN
    installed = read("\n".join(["unit,date,value", "A,2015-03-04,0", *DAYS]))
    assert len(installed.paths[0].ages) == 7
    assert any("check the year of 1 row" in note for note in installed.notes)


def test_inspections_that_are_years_apart_are_all_kept(read):
    table = read("unit,date,value\n" + "".join(f"A,{y}-01-01,{y}\n" for y in range(1970, 2021, 10)))
    assert len(table.paths[0].ages) == 6


@pytest.mark.parametrize("name", ["wincc", "wincc2"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"unit_column": "VarName", "time_column": "TimeString", "value_column": "VarValue"},
        {"quality_column": "Validity"},
    ],
)
def test_a_wincc_log_has_only_its_tags(name, options):
    table = case(f"wincc-log/{name}.csv", **options)
    assert {path.unit: path.values[-1] for path in table.paths} == {"Fan0_Vib": 3, "Fan1_Vib": 4.2}
    assert all(word in " ".join(table.notes) for word in ("$RT_", "'Validity' is '0'"))

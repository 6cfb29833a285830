"""Tables with no values."""

import pytest

from shared_data import shared_file
from wearcast.errors import InputError
from wearcast.tables import TableOptions, read_table

MARKED = {"failed_column": "failed"}


def ends(table):
    return [(path.until, path.failed) for path in table.paths]


def test_a_row_for_each_life(read):
    text = "Hours run\nasset,hours,failed,remark\nP,50,1,seal\nQ,70,0,\nP,50,1,\nR,,1,\nS,0,0,\n"
    table = read(text + "Total,170,3,\nEnd of report\n", **MARKED)
    assert ends(table) == [(50, True), (70, False), (50, True)]
    names = [(path.unit, path.machine) for path in table.paths]
    assert names == [("P (life 1)", "P"), ("Q", None), ("P (life 2)", "P")]
    assert {(*path.ages, *path.values) for path in table.paths} == {(0, 0)}
    assert (table.has_values, table.rows, table.failures, table.units) == (False, 5, 3, 5)


@pytest.mark.parametrize("heading", ["days", "Life (d)", "time_to_failure_days"])
def test_a_list_of_ages_at_failure(read, heading):
    table = read(f"{heading}\n5\n7\n", run_to_failure=True)
    assert (ends(table), table.time_unit) == ([(5, True), (7, True)], "d")
    assert [path.unit for path in table.paths] == ["wear line 2", "wear line 3"]


@pytest.mark.parametrize("working", "SC")
def test_a_row_may_stand_for_several_lives(read, working):
    table = read(f"time,qty,state\n5,2,F\n6,0,F\n9,3,{working}\n", failed_column="state")
    assert ends(table) == [(5, True)] * 2 + [(9, False)] * 3
    assert len({path.unit for path in table.paths}) == table.units == 5
    assert {path.machine for path in table.paths} == {None}


@pytest.mark.parametrize(("heading", "lives"), [("vibration", 1), ("count", 3), ("quantity", 3)])
def test_numbers_that_might_be_the_value_need_a_word(read, heading, lives):
    text = f"unit,time,{heading},failed\nA,5,3,1\n"
    with pytest.raises(InputError, match=r"Name it with --value-column.*--value-column none"):
        read(text, **MARKED)
    assert ends(read(text, value_column="none", **MARKED)) == [(5, True)] * lives


def test_none_sets_a_value_column_aside(read):
    table = read("unit,time,value,failed\nA,5,3,1\n", value_column="none", **MARKED)
    assert (table.has_values, ends(table)) == (False, [(5, True)])


def test_stress_and_conditions_stay_with_the_life(read):
    options = {"stress_column": "heat", "conditions": ("load",), "run_to_failure": True}
    (path,) = read("hours,heat,load\n5,80,2\n", **options).paths
    assert (path.stresses.tolist(), path.conditions.tolist()) == ([80], [[2]])


def test_several_files(tmp_path):
    (tmp_path / "a.csv").write_text("unit,hours,failed\nA,5,1\n")
    (tmp_path / "b.csv").write_text("unit,days,failed\nA,2,0\n")
    assert ends(read_table(tmp_path, TableOptions(**MARKED))) == [(5, True), (48, False)]
    (tmp_path / "c.csv").write_text("unit,hours,value,failed\nA,1,1,0\n")
    with pytest.raises(InputError, match=r"a\.csv: has no value column, but .*c\.csv"):
        read_table(tmp_path, TableOptions(**MARKED))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("unit,time\nA,5\n", {}, "no column 'value'"),
        ("unit,time\nA,5\n", {"value_column": "none"}, "Give --failed-column"),
        ("unit,time,value,failed\nA,5,,1\n", MARKED, "--value-column none"),
        ("unit,date,failed\nA,2025-01-02,1\n", MARKED, "line 2.*is a date.*--time-column"),
        ("time,qty,failed\n5,1.5,1\n", MARKED, "line 2.*whole number"),
        ("time,qty,failed\n5,,1\n", MARKED, "line 2.*whole number"),
        ("time,qty,failed\n5,1000001,1\n", MARKED, "over 1,000,000 lives"),
        ("time,failed\n0,1\n", MARKED, "no row has an age above 0"),
        ("time,heat,failed\n5,,1\n", {"stress_column": "heat", **MARKED}, "is no stress"),
        ("time,censored\n5,2\n6,0\n", {"failed_column": "censored"}, "opposite"),
        ("pump,time\nA,5\nB,6\n", {"without_values": True}, "--unit-column"),
    ],
)
def test_refusals(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


@pytest.mark.parametrize("text", ["unit,time\nA,5\nB,0\nA,7\n", "id,age,value\nA,5,1\nB,0,\nA,7,2"])
def test_units_in_service_for_a_prior_of_age_alone(read, readings, text):
    table = read(text, without_values=True)
    assert (readings(table), table.has_values) == ({"A": {5: 0, 7: 0}, "B": {0: 0}}, False)


@pytest.mark.parametrize(
    ("name", "column", "lives", "failures"),
    [("lives", "category", 72, 7), ("comp-codes", "event", 40, 40)],
)
def test_shared_tables(name, column, lives, failures):
    file = shared_file(f"failing/cases/lives-only/{name}.csv")
    table = read_table(file, TableOptions(failed_column=column))
    assert (len(table.paths), table.failures) == (lives, failures)

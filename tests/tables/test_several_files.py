"""A folder or a list of files is one table."""

import gzip

import pytest

from wearcast.cli.outputs import check_output
from wearcast.errors import InputError
from wearcast.tables import TableOptions, limits, read_table

H = "unit,time,value\n"


@pytest.fixture
def folder(tmp_path):
    def folder(files):
        for name, text in files.items():
            data = text.encode()
            (tmp_path / name).write_bytes(gzip.compress(data) if name.endswith(".gz") else data)
        return tmp_path

    return folder


def test_a_file_for_each_unit(folder, readings):
    files = {name: f"time,value\n0,0\n5,{name[1]}\n" for name in ("P10.csv", "P2.CSV", "P3.txt.gz")}
    table = read_table(folder(files | {"P4.tsv": "time\tvalue\n0\t0\n", "a.png": "", ".b.csv": ""}))
    assert list(readings(table).items()) == [
        ("P2", {0: 0, 5: 2}),
        ("P3", {0: 0, 5: 3}),
        ("P4", {0: 0}),
        ("P10", {0: 0, 5: 1}),
    ]
    assert table.notes[0] == "skipped what is not a table: 'a.png'"
    assert table.notes[1].endswith("'P2' (and likewise in 3 other files)")


def test_exports_that_overlap_are_joined_and_age_from_the_first(folder, readings):
    head = "unit,date,a,b,end\n"
    place = folder(
        {
            "late.csv": head + "A,2025-01-02,2,,0\nA,2025-01-03,3,30,1\n",
            "early.csv": head + "A,2025-01-01,1,10,0\nA,2025-01-02,2,,0\nB,2025-01-02,7,70,0\n",
        }
    )
    options = TableOptions(signals=("a", "b"), failed_column="end")
    table = read_table([place / "late.csv", place / "early.csv"], options)
    assert readings(table) == {"A": {0: 1, 24: 2, 48: 3}, "B": {0: 7}}
    assert [path.failed for path in table.paths] == [True, False]
    assert table.paths[0].signals[[0, 2], 1].tolist() == [10, 30]
    assert table.sha256 == read_table(place, options).sha256


def test_ages_are_brought_to_one_unit(folder, readings):
    table = read_table(folder({"A.csv": "hours,value\n5,1\n", "B.csv": "days,value\n2,1\n"}))
    assert (readings(table), table.time_unit) == ({"A": {5: 1}, "B": {48: 1}}, "h")


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (H + "A,0,5\n", "also in .*a.csv, with another reading at age 0"),
        (H + "A,1,5\nA,3,6\nA,5,7\n", "over the same period"),
        (H + "B,2025-01-01,5\n", "has dates, but"),
        ("unit,days,value\nB,0,5\n", "no stated unit"),
        (H + "B,0,x1\n", "line 2"),
    ],
)
def test_files_that_do_not_agree(folder, second, message):
    with pytest.raises(InputError, match="b.csv.*" + message):
        read_table(folder({"a.csv": H + "A,0,1\nA,2,2\nA,4,3\n", "b.csv": second}))


def test_the_limit_holds_for_the_files_together(folder, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 3)
    with pytest.raises(InputError, match="limit of 3 readings"):
        read_table(folder(dict.fromkeys(("A.csv", "B.csv"), "time,value\n0,1\n1,2\n")))


def test_no_output_overwrites_a_table_in_the_folder(folder):
    place = folder({"A.csv": H})
    check_output("-o", place / "prior.json", table=(place,))
    with pytest.raises(InputError, match="is the table itself"):
        check_output("-o", place / "A.csv", table=(place,))

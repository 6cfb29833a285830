import io
import sys
import zipfile
from datetime import date, time

import openpyxl
import pytest

from wearcast.errors import InputError
from wearcast.tables import limits

HEADER = ["unit", "time", "value"]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def rewritten(data, old, new):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(file, "w") as target:
        assert any(old in source.read(name) for name in source.namelist())
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new))
    return file.getvalue()


def test_names_are_text_and_stored_numbers_ignore_the_decimal_mark(read, readings):
    data = workbook(a=[HEADER, [101, 0, 1.234], ["007", 0, "0,5"], ["101", 5, 2]])
    data = rewritten(data, b"<v>101</v>", b"<v>101.0</v>")
    assert readings(read(data)) == {"101": {0: 1.234, 5: 2}, "007": {0: 0.5}}


def test_dates_in_a_table_away_from_the_corner(read, readings):
    rows = [[None, "Date", 1, 2], [None, date(2024, 1, 2), 1, 3], [None, date(2024, 1, 3), 2, 4]]
    table = read(workbook(a=[["Wear test"], [], *rows]))
    assert readings(table) == {"1": {0: 1, 24: 2}, "2": {0: 3, 24: 4}}


def test_date_and_time_in_separate_columns(read, readings):
    rows = [[date(2024, 1, 2), time(12), 1], [date(2024, 1, 3), time(0), 2]]
    assert readings(read(workbook(a=[["date", "time", "value"], *rows]))) == {"wear": {0: 1, 12: 2}}


def test_choice_of_sheet(read):
    data = workbook(
        Cover=[["Wear test", 2024]],
        Old=[HEADER, ["A", 0, 1], ["A", 1, 2]],
        New=[HEADER, ["B", 0, 1]],
    )
    table = read(data)
    assert table.paths[0].unit == "A"
    assert table.notes == ["read the sheet 'Old', not 'Cover', 'New'; --sheet chooses another"]
    assert read(data, sheet="new").paths[0].unit == "B"
    with pytest.raises(InputError, match="--sheet one of 'Cover', 'Old', 'New'"):
        read(data, sheet="Data")


def test_rows_beyond_the_declared_range_are_kept(read):
    data = rewritten(workbook(a=[HEADER, ["A", 0, 1], ["A", 1, 2]]), b'"A1:C3"', b'"A1:C2"')
    assert read(data).paths[0].values.tolist() == [1, 2]


def test_errors_name_the_row_of_the_sheet(read):
    with pytest.raises(InputError, match="row 4, column 3: 'worn'"):
        read(workbook(a=[[], HEADER, ["A", 0, 1], ["A", 1, "worn"]]))


def test_workbook_that_unpacks_past_the_limit(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 100_000)
    data = workbook(a=[HEADER, *(["A", age, 1] for age in range(2000))])
    assert len(data) < 100_000
    with pytest.raises(InputError, match="once unpacked"):
        read(data)


def test_without_openpyxl_the_extra_is_named(read, monkeypatch):
    data = workbook(a=[HEADER])
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match=r"`fit` extra.* -m pip install .*\[fit\]"):
        read(data)

"""Reading work orders as maintenance systems export them."""

from datetime import date

import openpyxl
import pytest

from wearcast.errors import InputError
from wearcast.tables import EventOptions, TableOptions, read_table

PUMP = {"signals": ("vibration", "flow"), "time_unit": "d"}
# Days 100 and 200 of the historian.
FAILED, REPLACED = "2024-04-10", "2024-07-19"
ORDERS = f"unit,date,event\nP-1,{FAILED},failure\nP-1,{REPLACED},replacement"
COUNTED = "unit,hours,value\n" + "\n".join(f"A,{h},{h % 500}" for h in range(50, 1000, 100))


def outcomes(table):
    return [(round(life.end), life.failed, life.replaced) for life in table.paths]


@pytest.mark.parametrize(
    ("orders", "options"),
    [
        (ORDERS, {}),
        ("Auftrag;Anlage;Datum;Art\n7;p 001;10.04.2024;Störung\n8;p 001;19.07.2024;geplant", {}),
        ("Équipement,Quand,Quoi\nP-1,07/19/2024,Remplacement\nP-1,04/10/2024,PANNE", {}),
        (f"Orders of 2024\n\nAsset,Date,Type\nP-1,{FAILED},Breakdown\n,{REPLACED},Planned", {}),
        (f"Asset,Date,Breakdown\nP-1,{FAILED},Yes\nP-1,{REPLACED},No", {}),
        (f"Asset,Date,Failure code\nP-1,{FAILED},BRG\nP-1,{REPLACED},", {}),
        (f"Asset,Date,Type,Breakdown\nP-1,{FAILED},replaced,X\nP-1,{REPLACED},replaced,", {}),
        (f"Text,Asset,Date,Type\nhot; 2;,P-1,{FAILED},failure\n,P-1,{REPLACED},planned", {}),
        ("Asset,Date,Type\nP-1,45392,failure\nP-1,45492,planned", {}),
        (f"Asset,Date,Time,Type\nP-1,{FAILED},11:00,failure\nP-1,{REPLACED},11:00,planned", {}),
        (
            "Asset,Created,Completed,Labour hours,Type\n"
            f"P-1,2024-01-20,{FAILED},4,failure\nP-1,2024-02-20,{REPLACED},2,planned",
            {},
        ),
        (
            f"Asset,Date,Status,Type\nP-1,{FAILED},Open,failure\nP-1,{REPLACED},Closed,planned\n"
            "P-1,2024-02-01,Cancelled,failure\nP-1,2024-09-01,Planned,planned",
            {},
        ),
        (
            f"Tag,Date,Auart\nP-1,{FAILED},PM01\nP-1,{REPLACED},PM02\nP-1,2024-02-01,PM03",
            {"words": {"pm01": "failure", "PM02": "replacement", "PM03": "ignore"}},
        ),
        (
            f"unit,date,event,part\nP-1,{FAILED},failure,Bearing\nP-1,2024-02-01,failure,seal\n"
            f"P-1,{REPLACED},planned,seal + bearing\nP-1,2024-09-01,PM9,bearing housing",
            {"part": "bearing"},
        ),
        (
            f"unit,date,event,text\nP-1,{FAILED},failure,Bearing seized\n"
            f"P-1,{REPLACED},planned,New bearing\nP-1,2024-02-01,failure,Seal leaks",
            {"part": "bearing"},
        ),
    ],
)
def test_layouts_and_words(cut, historian, orders, options):
    table = cut(historian(), orders, **PUMP, **options)
    assert outcomes(table) == [(100, True, False), (100, False, True), (99, False, False)]


def test_a_workbook(tmp_path, historian):
    book = openpyxl.Workbook()
    for row in ["Asset", "Date", "Type"], ["P-1", date.fromisoformat(FAILED), "Breakdown"]:
        book.active.append(row)
    book.save(tmp_path / "orders.xlsx")
    (tmp_path / "readings.csv").write_text(historian(fitted=[100]))
    events = EventOptions(((str(tmp_path / "orders.xlsx"), None),))
    table = read_table(tmp_path / "readings.csv", TableOptions(events=events, **PUMP))
    assert outcomes(table) == [(100, True, False), (199, False, False)]


def test_a_table_for_each_kind_may_name_one_job_twice(cut, historian):
    failures = "failure", f"unit,date\nP-1,{FAILED}"
    changes = "replacement", f"unit,date\nP-1,2024-04-12\nP-1,{REPLACED}"
    table = cut(historian(), failures, changes, **PUMP)
    assert outcomes(table) == [(100, True, False), (100, False, True), (99, False, False)]


def test_an_installation_that_names_no_part_is_of_every_part(cut, historian):
    orders = f"unit,date,event,part\nP-1,2023-12-02,installed,\nP-1,{FAILED},failure,bearing"
    table = cut(historian(fitted=[100]), orders, **PUMP, part="bearing")
    assert outcomes(table)[0] == (130, True, False)


def test_numbered_machines_are_not_taken_from_another_column_of_numbers(cut):
    readings = "unit,time,value\n1,0,0\n1,10,1\n2,0,0\n2,10,1"
    table = cut(readings, "crew,machine,time,event\n1,2,12,failure\n2,1,15,end")
    assert outcomes(table) == [(15, False, False), (12, True, False)]


def test_a_counter_in_another_unit_is_converted(cut):
    table = cut(COUNTED, "unit,minutes,event\nA,30000,failure")
    assert outcomes(table) == [(500, True, False), (450, False, False)]


def test_what_is_skipped_or_assumed_is_noted(cut, historian):
    orders = (
        f"unit,date,event,part\nP-1,{FAILED},breakdown,seal\nP-7,{FAILED},failure,seal\n"
        "P-1,2025-06-01,failure,bearing"
    )
    notes = "\n".join(cut(historian(), orders, **PUMP).notes)
    assert "skipped 1 event of units that have no readings, first on line 3: 'P-7'" in notes
    assert "skipped 1 event after the readings end (orders0.csv, line 4); to use" in notes
    assert "took 'breakdown' as failure" in notes
    assert "to follow one part, give --part" in notes


@pytest.mark.parametrize(
    ("orders", "options", "message"),
    [
        (
            f"unit,date,type\nP-1,{FAILED},failure\nP-1,{REPLACED},PM03",
            {},
            "line 3, column 3: 'PM03' under 'type' is no known kind.*--event-words 'PM03=KIND'",
        ),
        (f"unit,date,type,failure code\nP-1,{FAILED},PM03,", {}, "'PM03' under 'type' is no known"),
        (f"unit,date,type\nP-1,{FAILED},no failure", {}, "'no failure' under 'type' is no known"),
        (f"unit,date\nP-1,{FAILED}", {}, "says what each event was.*--events KIND=TABLE"),
        (ORDERS.replace("P-1", "Q-9"), {}, "'unit' has 'Q-9', but the readings have 'P-1'"),
        (ORDERS.replace("2024", "2026"), {}, "line 2: .* all are after the last reading, at 2024"),
        ("unit,date,event\nP-1,10/04/2024,failure", {}, "line 2, column 2.*--date-order"),
        (f"{ORDERS}\nP-1,,failure", {}, "line 4, column 2: '' does not say when"),
        ("unit,hours,event\nP-1,2400,failure", {}, "is no date, but the readings have dates"),
        (f"unit,raised,due,event\nP-1,{FAILED},{FAILED},failure", {}, "may be 'raised'.*or 'due'"),
        ("unit,date,event", {}, "no events under this header"),
        (f"P-1,{FAILED},failure", {}, "no header"),
        (ORDERS, {"part": "seal"}, "names the part 'seal'; check --part"),
        (
            "unit,date,event,part\nP-1,2023-12-02,installed,\nP-1,2024-04-10,failure,bearing",
            {"part": "baering"},
            "names the part 'baering'; check --part",
        ),
        (ORDERS, {"run_to_failure": True}, "leave out --run-to-failure"),
    ],
)
def test_refusals(cut, historian, orders, options, message):
    with pytest.raises(InputError, match=message):
        cut(historian(), orders, **PUMP, **options)

"""Checks that the right column names the units, since a wrong one mixes or scatters readings."""

import re
from collections import defaultdict
from collections.abc import Sequence

from wearcast.tables import headers
from wearcast.tables.cells.dates import looks_like_clock, looks_like_date
from wearcast.tables.cells.numbers import is_blank, looks_like_quantity
from wearcast.tables.cells.quantities import is_unit_of_measure
from wearcast.tables.grid import SAMPLE_CELLS, Cells, Grid, Indices, distinct, listing, quote
from wearcast.tables.options import NO_COLUMN

_ROW_IDS = ("id", "item", "item no", "item number")
_FEWEST_ROWS = 3  # to tell a log by: any two rows are in order
_SERIAL = re.compile(r"\d+|[\da-f-]{24,}", re.IGNORECASE)  # as a database numbers its rows
_IDENTIFIER = re.compile(r"\b(id|no|nr|number|name|tag|serial)$")
_MEASUREMENT = re.compile(
    r"\b(temp|temperature|rpm|speed|load|pressure|current|voltage|volts|amps|power|torque|flow"
    r"|humidity|rh|frequency|battery|rssi)\b"
)
_REMARK = re.compile(
    r"\b(notes?|comments?|remarks?|status|state|mode|alarm|operator|inspector|shift|quality)$"
)


def is_row_id(grid: Grid, row: int, rows: Indices, column: int) -> bool:
    """Whether a column with a heading such as `id` differs on every row."""
    if headers.words(grid.text[row, column]) not in _ROW_IDS or len(rows) < _FEWEST_ROWS:
        return False
    return len(distinct(grid.text[rows, column])[0]) == len(rows)


def refuse_row_id(
    grid: Grid, row: int, rows: Indices, column: int, times: Cells, used: Sequence[int]
) -> None:
    """A survey has one row for each unit, so only the signs of a log speak against `column`."""
    others = _candidates(grid, row, rows, used)
    logs = [_logs(grid.cells(rows, other), times) for other in others.values()]
    if looks_like_date(times.text[0]):
        numbered = all(map(_SERIAL.fullmatch, grid.text[rows, column].tolist()))
        is_log = (numbered or any(logs)) and (times.text != times.text[0]).any()
    else:
        is_log = any(own and all(map(_in_order_of_age, own)) for own in logs)
    if is_log:
        raise grid.error(
            f"{quote(grid.text[row, column])} differs on every row, so it seems to number the "
            f"rows, not the units. {_remedy(others)}",
            row,
        )
    grid.note(
        f"took each row as a unit, named by {quote(grid.text[row, column])}; --unit-column "
        "overrides that"
    )


def refuse_hidden_units(grid: Grid, row: int, rows: Indices, used: Sequence[int]) -> None:
    """A table without a unit column is one unit only if no other column could name several."""
    if others := _candidates(grid, row, rows, used):
        raise grid.error(f"there is no column 'unit'. {_remedy(others)}", row)


def refuse_unit_of_measure(row: int, units: Cells, values: Cells, used: Sequence[int]) -> None:
    """In `pump,time,value,unit` the last column says `mm`, and would merge all the pumps."""
    spare = (units.grid.text[row] != "").sum() > len(used)
    after_values = units.columns[0] > values.columns[0]
    names = list(filter(None, distinct(units.text)[0])) if spare or after_values else []
    # A, MW and other capitals are as likely to name equipment.
    measures = all(is_unit_of_measure(name) and not name.isupper() for name in names)
    if (len(names) > 1 and measures) or (len(names) == 1 and spare and (measures or after_values)):
        raise units.grid.error(
            f"the unit column says only {listing(names, 3)}, which may be the values' unit of "
            f"measure. {_remedy({})}",
            row,
        )


def _logs(units: Cells, times: Cells) -> list[list[str]]:
    """The times of each of these units, if any has enough of them to be a log."""
    logs: dict[str, list[str]] = defaultdict(list)
    for unit, time in zip(units.text.tolist(), times.text.tolist(), strict=True):
        logs[unit].append(time)
    longest = max(len(set(own)) for own in logs.values())
    return list(logs.values()) if longest >= _FEWEST_ROWS else []


def _in_order_of_age(times: list[str]) -> bool:
    figures = filter(None, (re.match(r"\d+(?:[.,]\d+)?", time) for time in times))
    ages = [float(figure[0].replace(",", ".")) for figure in figures]
    return sorted(ages) in (ages, ages[::-1])


def _remedy(candidates: dict[str, int]) -> str:
    perhaps = f", perhaps {listing(candidates, 3)}," if candidates else ""
    return (
        f"Name the column of units{perhaps} with --unit-column, or give --unit-column "
        f"{NO_COLUMN} if all rows are one unit."
    )


def _candidates(grid: Grid, row: int, rows: Indices, used: Sequence[int]) -> dict[str, int]:
    """The other columns that may name units, by heading."""
    return {
        heading or f"column {column + 1}": column
        for column, heading in enumerate(grid.text[row].tolist())
        if column not in used
        and _may_name_units(heading, distinct(grid.text[rows, column])[0], len(rows))
    }


def _may_name_units(heading: str, written: list[str], rows: int) -> bool:
    """Words, or whole numbers that repeat, unless the heading says that they are something else."""
    texts = [text for text in written if not is_blank(text)]
    words = headers.words(heading)
    if len(texts) < 2 or _REMARK.search(words):
        return False
    if all(map(str.isdigit, texts)):
        measured = _MEASUREMENT.search(words) or headers.has_unit_of_measure(heading)
        return len(texts) < rows and bool(_IDENTIFIER.search(words) or not measured)
    if _IDENTIFIER.search(words):
        return len(texts) < rows or not all(map(looks_like_quantity, texts))
    figures = (looks_like_quantity, looks_like_date, looks_like_clock)
    return not all(any(test(text) for test in figures) for text in texts[:SAMPLE_CELLS])

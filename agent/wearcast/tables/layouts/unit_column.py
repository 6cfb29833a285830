"""Checks that the right column names the units, since a wrong one mixes or scatters readings."""

import re
from collections import defaultdict
from collections.abc import Sequence

from wearcast.tables import headers
from wearcast.tables.cells.dates import looks_like_clock, looks_like_date
from wearcast.tables.cells.numbers import is_missing, looks_like_quantity
from wearcast.tables.cells.statuses import is_status
from wearcast.tables.grid import Cells, Grid, Indices, distinct, listing, quote
from wearcast.tables.options import NO_COLUMN

_ROW_IDS = ("id", "item", "item no", "item number")
_FEWEST_ROW_IDS = 3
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
    if headers.words(grid.text[row, column]) not in _ROW_IDS or len(rows) < _FEWEST_ROW_IDS:
        return False
    return len(distinct(grid.text[rows, column])[0]) == len(rows)


def refuse_row_id(
    grid: Grid, row: int, rows: Indices, column: int, times: Cells, used: Sequence[int]
) -> None:
    """With ages, the table may be one survey of many units, whose other columns are no units."""
    others = _candidates(grid, row, rows, used)
    logged = any(_in_order_of_age(grid.cells(rows, other), times) for other in others.values())
    if logged or looks_like_date(times.text[0]):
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


def refuse_unit_of_measure(header: int, units: Cells, values: Cells) -> None:
    """In `pump,time,value,unit` the last column says `mm`, and would merge all the pumps."""
    if units.columns[0] > values.columns[0] and (units.text == units.text[0]).all():
        raise units.grid.error(
            f"the unit column only ever says {quote(units.text[0])}, which may be a unit of "
            "measure. Say which column names the equipment with --unit-column.",
            header,
        )


def _in_order_of_age(units: Cells, times: Cells) -> bool:
    """Whether each of these units' ages only rise or only fall, as in a log."""
    ages: dict[str, list[float]] = defaultdict(list)
    for unit, text in zip(units.text.tolist(), times.text.tolist(), strict=True):
        if figures := re.match(r"\d+(?:[.,]\d+)?", text):
            ages[unit].append(float(figures[0].replace(",", ".")))
    return len(ages) < len(units.text) and all(
        sorted(own) in (own, own[::-1]) for own in ages.values()
    )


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
    texts = [text for text in written if not is_missing(text) and not is_status(text)]
    words = headers.words(heading)
    if len(texts) < 2 or _REMARK.search(words):
        return False
    if all(map(str.isdigit, texts)):
        measured = _MEASUREMENT.search(words) or headers.has_unit_of_measure(heading)
        return len(texts) < rows and bool(_IDENTIFIER.search(words) or not measured)
    if _IDENTIFIER.search(words):
        return len(texts) < rows or not all(map(looks_like_quantity, texts))
    figures = (looks_like_quantity, looks_like_date, looks_like_clock)
    return not all(any(test(text) for test in figures) for text in texts[:1000])

"""The long layout: a row for each reading."""

from dataclasses import replace

import numpy as np

from wearcast.tables import headers
from wearcast.tables.body import data_rows
from wearcast.tables.dates import looks_like_clock
from wearcast.tables.grid import Cells, Grid, quote
from wearcast.tables.options import TableOptions
from wearcast.tables.roles import Arrangement, choose_columns, find_roles, given_names, time_labels


def is_long_header(header: list[str], options: TableOptions) -> bool:
    found = find_roles(header, options)
    if not found["unit"] and not options.unit_column:
        # Any further column might tell units apart, and their readings must not be mixed.
        del found["unit"]
        if sum(map(bool, header)) > len(found):
            return False
    return all(found.values())


def arrange_long(grid: Grid, row: int, header: list[str], options: TableOptions) -> Arrangement:
    chosen = choose_columns(grid, row, find_roles(header, options))
    rows, units_row = data_rows(grid, row, [chosen["time"], chosen["value"]])
    cells = {role: grid.cells(rows, column) for role, column in chosen.items()}
    for role, column in chosen.items():
        if not given_names(options)[role] and headers.closeness(header[column], role) == 1:
            grid.note(f"took {quote(header[column])} as the {role} column")
    times, used = _with_dates(cells["time"], header, list(chosen.values()))
    if "unit" in cells and not options.unit_column and sum(map(bool, header)) > len(used):
        _refuse_unit_of_measure(row, cells["unit"], cells["value"])
    headers.note_unused(grid, row, used)
    labels = time_labels(grid, row, units_row, chosen["time"])
    return Arrangement(
        "long", cells["value"], times, cells.get("unit"), cells.get("stress"), labels
    )


def _refuse_unit_of_measure(header: int, units: Cells, values: Cells) -> None:
    """In `pump,time,value,unit` the last column says `mm`, and would merge all the pumps."""
    if units.columns[0] > values.columns[0] and (units.text == units.text[0]).all():
        raise units.grid.error(
            f"the unit column only ever says {quote(units.text[0])}, which may be a unit of "
            "measure. Say which column names the equipment with --unit-column.",
            header,
        )


def _with_dates(times: Cells, header: list[str], used: list[int]) -> tuple[Cells, list[int]]:
    """Join times of day to their dates, where a logger keeps the two in separate columns."""
    days = headers.matches(header, "date")
    if len(days) != 1 or days[0] in used or not looks_like_clock(times.text[0]):
        return times, used
    joined = np.strings.add(np.strings.add(times.grid.text[times.rows, days[0]], " "), times.text)
    times.grid.note(f"joined the times of day to the dates in {quote(header[days[0]])}")
    return replace(times, text=np.strings.strip(joined)), [*used, *days]

"""The long layout: a row for each reading."""

from dataclasses import replace

import numpy as np

from wearcast.tables import headers
from wearcast.tables.cells.dates import looks_like_clock
from wearcast.tables.grid import Cells, Grid, listing, quote
from wearcast.tables.layouts.body import data_rows
from wearcast.tables.layouts.numbering import named_columns
from wearcast.tables.layouts.roles import (
    Arrangement,
    choose_columns,
    find_roles,
    given_names,
    lacking_lists,
    time_labels,
)
from wearcast.tables.options import TableOptions


def is_long_header(header: list[str], options: TableOptions) -> bool:
    found = find_roles(header, options)
    if not found["unit"] and not options.unit_column:
        # Any further column might tell units apart, and their readings must not be mixed.
        del found["unit"]
        listed = named_columns(header, options.signals + options.conditions)
        if sum(map(bool, header)) > len(found) + sum(bool(columns) for _, columns in listed):
            return False
    return all(found.values()) and not lacking_lists(header, options)


def arrange_long(grid: Grid, row: int, header: list[str], options: TableOptions) -> Arrangement:
    chosen = choose_columns(grid, row, find_roles(header, options))
    taken = list(chosen.values())
    signals = _choose_listed(grid, row, options.signals, taken)
    conditions = _choose_listed(grid, row, options.conditions, taken)
    present = [column for column in signals.values() if column is not None] or [chosen["value"]]
    rows, units_row = data_rows(grid, row, [chosen["time"], *present])
    cells = {column: grid.cells(rows, column) for column in taken}
    roles = {role: cells[column] for role, column in chosen.items()}
    for role, column in chosen.items():
        if not given_names(options)[role] and headers.closeness(header[column], role) == 1:
            grid.note(f"took {quote(header[column])} as the {role} column")
    if absent := [name for name, column in signals.items() if column is None]:
        grid.note(f"signals that the table lacks, taken as missing: {listing(absent)}")
    times, used = _with_dates(roles["time"], header, taken)
    if "unit" in roles and not options.unit_column and sum(map(bool, header)) > len(used):
        _refuse_unit_of_measure(row, roles["unit"], cells[present[0]])
    headers.note_unused(grid, row, used)
    return Arrangement(
        "long",
        cells[present[0]],
        times,
        roles.get("unit"),
        roles.get("stress"),
        time_labels(grid, row, units_row, chosen["time"]),
        {name: None if column is None else cells[column] for name, column in signals.items()},
        {name: cells[column] for name, column in conditions.items() if column is not None},
        roles.get("failed"),
        header[chosen["failed"]] if "failed" in chosen else "",
    )


def _choose_listed(
    grid: Grid, row: int, given: tuple[str, ...], taken: list[int]
) -> dict[str, int | None]:
    """The column of each signal or condition, or None if it is absent. Adds them to `taken`."""
    chosen: dict[str, int | None] = {}
    for name, columns in named_columns(grid.text[row].tolist(), given):
        if name in chosen or (len(columns) == 1 and columns[0] in taken):
            raise grid.error(f"{quote(name)} is asked for twice. Give each column one part.", row)
        chosen[name] = None
        if columns:
            taken.append(headers.only_match(grid, row, columns, quote(name), "Rename one."))
            chosen[name] = taken[-1]
    return chosen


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

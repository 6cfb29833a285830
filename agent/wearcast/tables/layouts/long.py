"""The long layout: a row for each reading."""

import re
from dataclasses import replace

import numpy as np

from wearcast.tables import headers
from wearcast.tables.cells.dates import looks_like_clock
from wearcast.tables.cells.quality import drop_bad_values
from wearcast.tables.cells.quantities import heading_unit, is_unit_of_measure, of_one_kind
from wearcast.tables.grid import Cells, Grid, Indices, Texts, distinct, listing, quote
from wearcast.tables.layouts.arrangement import Arrangement, labels
from wearcast.tables.layouts.body import data_rows
from wearcast.tables.layouts.numbering import named_columns
from wearcast.tables.layouts.roles import choose_columns, find_roles, given_names, lacking_lists
from wearcast.tables.layouts.stacked import label_columns
from wearcast.tables.layouts.unit_column import (
    is_row_id,
    refuse_hidden_units,
    refuse_row_id,
    refuse_unit_of_measure,
)
from wearcast.tables.options import TableOptions

_MEASURE_HEADING = re.compile(r"uom|eu|(eng |engineering )?units?( of measure(ment)?)?")


def is_long_header(header: list[str], options: TableOptions) -> bool:
    return all(_roles(header, options).values()) and not lacking_lists(header, options)


def has_spare_columns(header: list[str], options: TableOptions) -> bool:
    """Whether there is no unit column, but others that might tell units apart."""
    found = _roles(header, options)
    listed = named_columns(header, options.signals + options.conditions + options.attributes)
    used = len(found) + sum(bool(columns) for _, columns in listed)
    return "unit" not in found and sum(map(bool, header)) > used


def _roles(header: list[str], options: TableOptions) -> dict[str, list[int]]:
    found = find_roles(header, options)
    if not options.unit_column and not found["unit"]:
        del found["unit"]
    return found


def arrange_long(grid: Grid, row: int, header: list[str], options: TableOptions) -> Arrangement:
    found = _roles(header, options)
    if len(found.get("unit", [])) > 1:
        below = np.arange(row + 1, len(grid.text))
        named = [column for column in found["unit"] if not is_row_id(grid, row, below, column)]
        found["unit"] = named or found["unit"]
    chosen = choose_columns(grid, row, found)
    taken = list(chosen.values())
    signals = choose_listed(grid, row, options.signals, taken)
    conditions = choose_listed(grid, row, options.conditions, taken)
    attributes = choose_listed(grid, row, options.attributes, taken)
    present = [column for column in signals.values() if column is not None] or [chosen["value"]]
    rows, units_row = data_rows(grid, row, [chosen["time"], *present])
    qualities = drop_bad_values(grid, row, rows, present, taken, options)
    cells = {column: grid.cells(rows, column) for column in taken}
    roles = {role: cells[column] for role, column in chosen.items()}
    note_synonyms(grid, header, chosen, options)
    if absent := [name for name, column in signals.items() if column is None]:
        grid.note(f"signals that the table lacks, taken as missing: {listing(absent)}")
    times, used = with_dates(roles["time"], header, [*taken, *qualities])
    measures: dict[int, Texts | str] = {
        column: heading_unit(*labels(grid, row, units_row, column)) for column in present
    }
    if not signals and (own := _measure_column(grid, header, rows, used)):
        measures[present[0]] = own.text
        used.append(int(own.columns[0]))
    if not options.unit_column:
        if "unit" not in roles:
            refuse_hidden_units(grid, row, rows, used)
        elif is_row_id(grid, row, rows, chosen["unit"]):
            refuse_row_id(grid, row, rows, chosen["unit"], times, used)
        else:
            refuse_unit_of_measure(row, roles["unit"], cells[present[0]], used)
    headers.note_unused(grid, row, used)
    return Arrangement(
        "long",
        cells[present[0]],
        times,
        roles.get("unit"),
        roles.get("stress"),
        labels(grid, row, units_row, chosen["time"]),
        {name: None if column is None else cells[column] for name, column in signals.items()},
        {name: cells[column] for name, column in conditions.items() if column is not None},
        roles.get("failed"),
        header[chosen["failed"]] if "failed" in chosen else "",
        measures,
        attributes={name: None if at is None else cells[at] for name, at in attributes.items()},
        quantities={
            header[column]: grid.cells(rows, column)
            for column in label_columns(header)
            if column not in used and not signals
        },
    )


def note_synonyms(
    grid: Grid, header: list[str], chosen: dict[str, int], options: TableOptions
) -> None:
    for role, column in chosen.items():
        if not given_names(options).get(role) and headers.closeness(header[column], role) == 1:
            grid.note(f"took {quote(header[column])} as the {role} column")


def choose_listed(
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


def _measure_column(grid: Grid, header: list[str], rows: Indices, used: list[int]) -> Cells | None:
    """The cells that give each value's unit of measure, if all measure one kind of thing."""
    for column, heading in enumerate(header):
        if column not in used and _MEASURE_HEADING.fullmatch(headers.words(heading)):
            cells = grid.cells(rows, column)
            units = list(filter(None, distinct(cells.text)[0]))
            if headers.words(heading) == "unit" and not any(map(is_unit_of_measure, units)):
                continue  # it names equipment
            if units and of_one_kind(grid, units):
                return cells
    return None


def with_dates(times: Cells, header: list[str], used: list[int]) -> tuple[Cells, list[int]]:
    """Join times of day to their dates, where a logger keeps the two in separate columns."""
    days = headers.matches(header, "date")
    if len(days) != 1 or days[0] in used or not looks_like_clock(times.text[0]):
        return times, used
    joined = np.strings.add(np.strings.add(times.grid.text[times.rows, days[0]], " "), times.text)
    times.grid.note(f"joined the times of day to the dates in {quote(header[days[0]])}")
    return replace(times, text=np.strings.strip(joined)), [*used, *days]

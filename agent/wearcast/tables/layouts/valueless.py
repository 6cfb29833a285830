"""Tables with no value column: a row for each life, or the ages of units in service."""

import re
from dataclasses import replace

import numpy as np

from wearcast.tables import headers
from wearcast.tables.cells.numbers import looks_like_quantity
from wearcast.tables.grid import Grid, Indices, distinct, quote
from wearcast.tables.layouts.arrangement import Arrangement, labels
from wearcast.tables.layouts.body import data_rows
from wearcast.tables.layouts.long import choose_listed, note_synonyms, with_dates
from wearcast.tables.layouts.roles import choose_columns, find_roles, lacking_lists, lacks_given
from wearcast.tables.layouts.unit_column import refuse_hidden_units
from wearcast.tables.layouts.unit_names import is_summary
from wearcast.tables.options import NO_COLUMN, TableOptions

_LENGTH = re.compile(r"(duration|ttf|\w+ to failure|(\w+ )?end time)( \w+)?")
_QUANTITY = re.compile(r"quantity|qty|(number|no) (in state|of (units|lives|items|parts))")
_COUNT = re.compile(r"counts?|n|freq|frequency")  # these may as well head a measurement


def arrange_valueless(grid: Grid, first: int, options: TableOptions) -> Arrangement | None:
    """None if no header fits, or if a column of numbers might be the value."""
    said = options.without_values or options.value_column == NO_COLUMN
    if options.signals or (not said and (options.value_column or not options.tells_ends)):
        return None
    if not options.tells_ends and not options.without_values:
        raise grid.error(
            "a table without values must say which lives ended in failure. Give --failed-column "
            "or --run-to-failure, or name the values with --value-column."
        )
    options = replace(options, value_column=None)
    fitting = [
        (row, found)
        for row, header in grid.head()
        if row >= first and (found := _roles(header, options))
    ]
    if not fitting:
        return None
    # A title may also have a word such as "hours", but is no wider than the header.
    row, found = max(fitting, key=lambda entry: np.count_nonzero(grid.text[entry[0]] != ""))
    header = grid.text[row].tolist()
    taken = [column for columns in found.values() for column in columns]
    conditions = choose_listed(grid, row, options.conditions, taken)
    attributes = choose_listed(grid, row, options.attributes, taken)
    if not options.without_values:
        sure = said or "unit" not in found
        for column, heading in enumerate(map(headers.words, header)):
            counts = (sure and _QUANTITY.fullmatch(heading)) or (said and _COUNT.fullmatch(heading))
            if counts and column not in taken:
                found.setdefault("count", []).append(column)
                taken.append(column)
    if not said and _has_other_numbers(grid, row, taken):
        return None
    if len(found.get("count", [])) > 1:
        headers.only_match(grid, row, found["count"], "number of lives", "Rename one of them.")
    chosen = choose_columns(grid, row, found)
    rows, units_row = data_rows(grid, row, [chosen["time"], *found.get("failed", [])])
    if not options.without_values:
        rows = _without_summaries(grid, row, rows, chosen.get("unit", 0))
        grid.note("there are no values, so each row is taken as a life, with its age at the end")
    if "count" in chosen:
        grid.note(f"took {quote(header[chosen['count']])} as the number of lives in each row")
    note_synonyms(grid, header, chosen, options)
    cells = {role: grid.cells(rows, column) for role, column in chosen.items()}
    times, used = with_dates(cells["time"], header, taken)
    if options.without_values and "unit" not in chosen and not options.unit_column:
        refuse_hidden_units(grid, row, rows, used)
    headers.note_unused(grid, row, used)
    return Arrangement(
        "long",
        replace(times, text=np.full_like(times.text, "0")),
        times,
        cells.get("unit"),
        cells.get("stress"),
        labels(grid, row, units_row, chosen["time"]),
        conditions={
            name: grid.cells(rows, at) for name, at in conditions.items() if at is not None
        },
        failures=cells.get("failed"),
        failures_heading=header[chosen["failed"]] if "failed" in chosen else "",
        has_values=False,
        counts=cells.get("count"),
        attributes={
            k: None if at is None else grid.cells(rows, at) for k, at in attributes.items()
        },
    )


def _roles(header: list[str], options: TableOptions) -> dict[str, list[int]]:
    """Empty, unless this row may be the header."""
    found = find_roles(header, options)
    found.pop("value", None)
    if not found["time"] and not options.time_column and not options.without_values:
        found["time"] = headers.matches(header, "life") or [
            column for column, cell in enumerate(header) if _LENGTH.fullmatch(headers.words(cell))
        ]
    if options.unit_column == NO_COLUMN and "unit" not in found:
        options = replace(options, unit_column=None)
    if not found["time"] or lacks_given(found, options) or lacking_lists(header, options):
        return {}
    return {role: columns for role, columns in found.items() if columns}


def _has_other_numbers(grid: Grid, row: int, taken: list[int]) -> bool:
    others = (column for column in range(grid.text.shape[1]) if column not in taken)
    return any(
        any(map(looks_like_quantity, distinct(grid.text[row + 1 :, column])[0]))
        for column in others
    )


def _without_summaries(grid: Grid, row: int, rows: Indices, column: int) -> Indices:
    names, codes = distinct(grid.text[rows, column])
    lone = np.bincount(codes) == 1
    summaries = (lone & np.array(list(map(is_summary, names))))[codes]
    if summaries.all():
        raise grid.error("there are no lives under this header. Add some.", row)
    grid.note_rows(rows[summaries], "skipped {} of totals or averages")
    kept: Indices = rows[~summaries]
    return kept

"""Exports whose maker can be told from their header."""

from dataclasses import replace

import numpy as np

from wearcast.tables import headers
from wearcast.tables.cells.numbers import looks_like_number
from wearcast.tables.grid import Grid, distinct, listing
from wearcast.tables.options import TableOptions

_HOME_ASSISTANT = ("entity_id", "state", "last_changed")
_WINCC = ("VarName", "TimeString", "VarValue")
_WINCC_MARK = "$RT_"  # begins the name in a row about the panel itself, such as $RT_OFF$


def options_for_export(grid: Grid, options: TableOptions) -> TableOptions:
    """`options`, with the columns that the export's maker implies and the user has not named."""
    wants_value = not options.value_column and not options.signals
    for row, header in grid.head():
        if columns := _columns(header, _HOME_ASSISTANT):
            unit, value, time = columns
            grid.note("read as Home Assistant's history, in which each entity is a unit")
            if wants_value:
                _clear_switches(grid, row + 1, unit, value)
        elif columns := _columns(header, _WINCC):
            unit, time, value = columns
            grid.note("read as a WinCC log, in which each tag is a unit")
            marks = np.flatnonzero(np.strings.startswith(grid.text[:, unit], _WINCC_MARK))
            grid.note_rows(marks, f"skipped {{}} of the panel's own ({_WINCC_MARK}...)")
            grid.drop(marks)
        else:
            continue
        return replace(
            options,
            unit_column=options.unit_column or header[unit],
            time_column=options.time_column or header[time],
            value_column=header[value] if wants_value else options.value_column,
        )
    return options


def _columns(header: list[str], names: tuple[str, ...]) -> list[int]:
    """Of each name; none unless the header has them all."""
    found = [headers.by_name(header, name) for name in names]
    return [columns[0] for columns in found] if all(found) else []


def station_name(grid: Grid) -> str | None:
    """A Campbell Scientific logger names its station in the line above the header."""
    first = grid.text[0].tolist()
    return first[1] if first[0] == "TOA5" and any(first[1:2]) else None


def _clear_switches(grid: Grid, first: int, entity_column: int, state_column: int) -> None:
    """Entities such as switches never have a number for a state."""
    entities, owners = distinct(grid.text[first:, entity_column])
    states, codes = distinct(grid.text[first:, state_column])
    numeric = np.array(list(map(looks_like_number, states)), dtype=bool)[codes]
    wordy = np.setdiff1d(owners, owners[numeric])
    if 0 < len(wordy) < len(entities):
        grid.note(f"skipped entities without numbers: {listing(entities[each] for each in wordy)}")
        grid.blank(np.flatnonzero(np.isin(owners, wordy)) + first, [state_column])

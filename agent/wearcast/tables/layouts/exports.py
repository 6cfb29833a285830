"""Exports whose maker can be told from their header."""

from dataclasses import replace

import numpy as np

from wearcast.tables import headers
from wearcast.tables.cells.numbers import looks_like_number
from wearcast.tables.grid import Grid, distinct, listing
from wearcast.tables.options import TableOptions

_HOME_ASSISTANT = ("entity_id", "state", "last_changed")


def options_for_export(grid: Grid, options: TableOptions) -> TableOptions:
    """`options`, with the columns that the export's maker implies and the user has not named."""
    for row, header in grid.head():
        found = [headers.by_name(header, name) for name in _HOME_ASSISTANT]
        if all(found):
            grid.note("read as Home Assistant's history, in which each entity is a unit")
            entity, state, changed = (columns[0] for columns in found)
            wants_state = not options.value_column and not options.signals
            if wants_state:
                _clear_switches(grid, row + 1, entity, state)
            return replace(
                options,
                unit_column=options.unit_column or header[entity],
                time_column=options.time_column or header[changed],
                value_column=header[state] if wants_state else options.value_column,
            )
    return options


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

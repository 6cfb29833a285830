"""Exports whose maker can be told from their first line."""

from dataclasses import replace

import numpy as np

from wearcast.tables.cells.numbers import looks_like_number
from wearcast.tables.grid import Grid, distinct, listing
from wearcast.tables.options import TableOptions

_HOME_ASSISTANT = {"entity_id", "state", "last_changed"}


def options_for_export(grid: Grid, options: TableOptions) -> TableOptions:
    """`options`, with the columns that the export's maker implies and the user has not named."""
    header = grid.text[0].tolist()
    if not _HOME_ASSISTANT.issubset(header):
        return options
    grid.note("read as Home Assistant's history, in which each entity is a unit")
    value_column = options.value_column
    if not value_column and not options.signals:
        value_column = "state"
        _clear_switches(grid, header.index("entity_id"), header.index("state"))
    return replace(
        options,
        unit_column=options.unit_column or "entity_id",
        time_column=options.time_column or "last_changed",
        value_column=value_column,
    )


def station_name(grid: Grid) -> str | None:
    """A Campbell Scientific logger names its station in the line above the header."""
    first = grid.text[0].tolist()
    return first[1] if first[0] == "TOA5" and any(first[1:2]) else None


def _clear_switches(grid: Grid, entity_column: int, state_column: int) -> None:
    """Entities such as switches never have a number for a state."""
    entities, owners = distinct(grid.text[1:, entity_column])
    states, codes = distinct(grid.text[1:, state_column])
    numeric = np.array(list(map(looks_like_number, states)), dtype=bool)[codes]
    wordy = np.setdiff1d(owners, owners[numeric])
    if 0 < len(wordy) < len(entities):
        grid.note(f"skipped entities without numbers: {listing(entities[each] for each in wordy)}")
        grid.blank(np.flatnonzero(np.isin(owners, wordy)) + 1, [state_column])

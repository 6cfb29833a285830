"""A plain list of numbers, such as rates of wear: one named column, or no header at all."""

from dataclasses import dataclass

import numpy as np

from wearcast.errors import InputError
from wearcast.tables import headers
from wearcast.tables.cells.numbers import NumberReader, looks_like_number
from wearcast.tables.formats.files import load_grid
from wearcast.tables.formats.folders import Sources, find_files
from wearcast.tables.grid import Floats, Grid, listing
from wearcast.tables.layouts.body import data_rows
from wearcast.tables.layouts.unit_names import is_summary
from wearcast.tables.options import TableOptions


@dataclass(frozen=True)
class Column:
    source: str
    numbers: Floats  # at least one
    sha256: str
    time_unit: str
    time_unit_known: bool
    notes: list[str]


def read_column(sources: Sources, options: TableOptions, name: str) -> Column:
    """The column `name`, unless the options name another as the value."""
    source, (path, *others), _ = find_files(sources)
    if others:
        raise InputError(f"{source}: a list of {name}s is read from one file. Name just one.")
    grid, sha256 = load_grid(path, options)
    name = options.value_column or name
    if grid.text.shape[1] == 1 and looks_like_number(grid.text[0, 0]):
        grid.note(f"there is no header, so each number is taken as a {name}")
        grid.insert_header(0, [name])
    row, found = _find_header(grid, name)
    column = headers.only_match(grid, row, found, f"{name} column", "Rename one of them.")
    rows, _ = data_rows(grid, row, [column])
    headers.note_unused(grid, row, [column])
    summaries = np.array([any(map(is_summary, row)) for row in grid.text[rows].tolist()])
    grid.note_rows(rows[summaries], "skipped {} of totals or averages")
    rows = rows[~summaries]
    cells = grid.cells(rows, column)
    numbers = NumberReader(grid, [cells], options.decimal).read(cells)
    empty = np.isnan(numbers)
    if empty.all():
        raise grid.error(f"there are no numbers under {name!r}. Add some.", row)
    grid.note_rows(rows[empty], "skipped {} without a number")
    unit = options.time_unit
    return Column(grid.source, numbers[~empty], sha256, unit or "h", bool(unit), grid.notes)


def _find_header(grid: Grid, name: str) -> tuple[int, list[int]]:
    for row, header in grid.head():
        if found := headers.matches(header, name):
            return row, found
    row, header = max(grid.head(), key=lambda pair: sum(map(bool, pair[1])))
    raise grid.error(
        f"there is no column {name!r} among {listing(header)}. Name it with --value-column, or "
        "give one number on each line.",
        row,
    )

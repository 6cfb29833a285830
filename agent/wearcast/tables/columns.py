"""Other tables of numbers, such as failure times, read by the names of their columns."""

import os
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wearcast.tables import headers
from wearcast.tables.body import data_rows
from wearcast.tables.files import load_grid
from wearcast.tables.grid import TEXT, Floats, Grid, Indices, listing
from wearcast.tables.numbers import NumberReader, looks_like_number
from wearcast.tables.options import TableOptions


@dataclass(frozen=True)
class Columns:
    source: str
    numbers: dict[str, Floats]  # by the name asked for; NaN for a blank
    lines: Indices  # of each row in the file
    sha256: str
    time_unit: str | None  # from the options, or else from a header such as `lower (h)`
    notes: list[str]

    def __getitem__(self, name: str) -> Floats:
        return self.numbers[name]

    def __contains__(self, name: str) -> bool:
        return name in self.numbers


def read_columns(
    path: str | os.PathLike[str],
    options: TableOptions,
    required: Sequence[str],
    optional: Sequence[str] = (),
) -> Columns:
    """Read the named columns. An optional one that the table lacks is left out of the result."""
    grid, sha256 = load_grid(path, options)
    if len(required) == 1 and grid.text.shape[1] == 1 and looks_like_number(grid.text[0, 0]):
        _add_header(grid, required[0])
    row, found = _find_header(grid, required, optional)
    chosen = {
        name: headers.only_match(grid, row, columns, f"{name} column", "Rename one of them.")
        for name, columns in found.items()
    }
    used = list(chosen.values())
    rows, _ = data_rows(grid, row, used)
    headers.note_unused(grid, row, used)
    cells = {name: grid.cells(rows, column) for name, column in chosen.items()}
    reader = NumberReader(grid, list(cells.values()), options.decimal)
    numbers = {name: reader.read(column) for name, column in cells.items()}
    empty = np.isnan(list(numbers.values())).all(axis=0)
    if empty.all():
        raise grid.error(f"there are no numbers under {listing(chosen)}. Add some.", row)
    grid.note_rows(rows[empty], "skipped {} without a number")
    stated = {headers.time_unit_of(grid.text[row, column]) for column in used} - {None}
    return Columns(
        source=grid.source,
        numbers={name: column[~empty] for name, column in numbers.items()},
        lines=grid.lines[rows[~empty]],
        sha256=sha256,
        time_unit=options.time_unit or (stated.pop() if len(stated) == 1 else None),
        notes=grid.notes,
    )


def _add_header(grid: Grid, name: str) -> None:
    """A bare list of numbers can only be the one column that is asked for."""
    grid.note(f"there is no header, so the numbers are taken as {name}")
    grid.text = np.concatenate([np.array([[name]], dtype=TEXT), grid.text])
    grid.lines, grid.widths = np.r_[0, grid.lines], np.r_[1, grid.widths]
    if grid.stored_numbers is not None:
        grid.stored_numbers = np.concatenate([[[False]], grid.stored_numbers])


def _find_header(
    grid: Grid, required: Sequence[str], optional: Sequence[str]
) -> tuple[int, dict[str, list[int]]]:
    likeliest = (0, 0), 0, list(required or optional)
    for row, header in grid.head():
        matches = {name: headers.matches(header, name) for name in (*required, *optional)}
        found = {name: columns for name, columns in matches.items() if columns}
        missing = [name for name in required if name not in found]
        if found and not missing:
            return row, found
        likeness = len(found), sum(map(bool, header))
        if likeness > likeliest[0]:
            likeliest = likeness, row, missing or list(optional)
    _, row, missing = likeliest
    raise grid.error(
        f"there is no column {listing(missing)} among {listing(grid.text[row].tolist())}. "
        f"Start the table with the header {','.join(required or optional)}.",
        row,
    )

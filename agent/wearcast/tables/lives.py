"""How long the units of a table really lasted, to score forecasts against."""

import os
from dataclasses import dataclass

import numpy as np

from wearcast.tables import headers
from wearcast.tables.cells.numbers import NumberReader, looks_like_number
from wearcast.tables.formats.files import load_grid
from wearcast.tables.grid import Cells, Grid, listing, quote
from wearcast.tables.layouts.body import data_rows
from wearcast.tables.layouts.unit_names import tidy_name
from wearcast.tables.options import DEFAULT_OPTIONS, TableOptions
from wearcast.tables.table import Table


@dataclass(frozen=True)
class TrueLives:
    source: str
    lives: dict[str, float]  # the age at failure of every unit of the table, in its time unit
    notes: list[str]


def read_lives(
    path: str | os.PathLike[str], table: Table, options: TableOptions = DEFAULT_OPTIONS
) -> TrueLives:
    """Read `unit,life`, or a bare list of the lives that remain after each unit's last row.

    NASA's C-MAPSS files have the second form. Of `options`, only the encoding and the decimal
    mark apply.
    """
    grid, _ = load_grid(path, TableOptions(encoding=options.encoding))
    last_ages = {unit.unit: unit.end for unit in table.paths}
    bare = grid.text.shape[1] == 1 and looks_like_number(grid.text[0, 0])
    names, cells = _bare_list(grid, table) if bare else _named(grid, table)
    numbers = NumberReader(grid, [cells], options.decimal).read(cells).tolist()
    lives: dict[str, float] = {}
    for index, (name, number) in enumerate(zip(names, numbers, strict=True)):
        if name not in last_ages or np.isnan(number):
            continue
        life = number + last_ages[name] if bare else number
        if lives.setdefault(name, life) != life:
            raise cells.error(index, f"is a second life of unit {quote(name)}. Keep one.")
        if life < last_ages[name]:
            raise cells.error(
                index,
                f"ends the life of unit {quote(name)} before its last reading, at age "
                f"{last_ages[name]:g}. Give the age at failure, not the life that remains.",
            )
    if lacking := [name for name in last_ages if name not in lives]:
        raise grid.error(f"there is no life for {listing(lacking)} of {table.source}. Add each.")
    if spare := [name for name in names if name not in last_ages]:
        grid.note(f"skipped units that are not in {table.source}: {listing(spare)}")
    return TrueLives(grid.source, {name: lives[name] for name in last_ages}, grid.notes)


def _bare_list(grid: Grid, table: Table) -> tuple[list[str], Cells]:
    if len(grid.text) != len(table.paths):
        raise grid.error(
            f"a list without names needs a line for each unit of {table.source}, which has "
            f"{len(table.paths):,}, not {len(grid.text):,}. Give it the columns unit,life."
        )
    grid.note("there is no header, so each line is the life left to the next unit of the table")
    return [path.unit for path in table.paths], grid.cells(np.arange(len(grid.text)), 0)


def _named(grid: Grid, table: Table) -> tuple[list[str], Cells]:
    for row, header in grid.head():
        found = {name: headers.matches(header, name) for name in ("unit", "life")}
        if not all(found.values()):
            continue
        unit, life = (
            headers.only_match(grid, row, columns, f"{name} column", "Rename one of them.")
            for name, columns in found.items()
        )
        stated = headers.time_unit_of(header[life])
        counted = table.time_unit_known or table.dated
        if stated and counted and not headers.same_unit(stated, table.time_unit):
            raise grid.error(
                f"the lives are in {quote(stated)}, but {table.source} counts in "
                f"{quote(table.time_unit)}. Give both in one unit.",
                row,
            )
        rows, _ = data_rows(grid, row, [life])
        return list(map(tidy_name, grid.text[rows, unit].tolist())), grid.cells(rows, life)
    raise grid.error("there are no columns 'unit' and 'life'. Start with the header unit,life.")

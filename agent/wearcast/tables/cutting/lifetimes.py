"""A file with no values, in which each row is a life: its age at the end, and whether it failed."""

from pathlib import PurePath

import numpy as np

from wearcast.survival.life import Life
from wearcast.tables import limits
from wearcast.tables.cells.failures import read_failures
from wearcast.tables.cells.numbers import NumberReader
from wearcast.tables.cells.times import read_times
from wearcast.tables.cutting.logs import Log, Part
from wearcast.tables.grid import Cells, Floats, Indices, quote
from wearcast.tables.layouts.arrangement import Arrangement
from wearcast.tables.layouts.unit_names import NO_UNIT, read_units
from wearcast.tables.options import TableOptions
from wearcast.tables.table import Table


def read_lifetimes(cells: Arrangement, sha256: str, options: TableOptions) -> Part:
    grid, rows = cells.times.grid, cells.times.rows
    numeric = [cells.times, cells.stresses, *cells.conditions.values()]
    reader = NumberReader(grid, [each for each in numeric if each], options.decimal)
    times = read_times(cells.times, cells.time_labels, reader, options)
    if times.dated:
        raise cells.times.error(
            int(np.argmax(~np.isnan(times.numbers))),
            "is a date, but a table without values needs each life's age at its end. Name a "
            "column of ages with --time-column.",
        )
    ages = times.numbers
    grid.note_rows(rows[np.isnan(ages)], "skipped {} without a time")
    grid.note_rows(rows[ages == 0], "skipped {} whose life has no length")
    usable = ages > 0
    counts = np.ones(len(rows), dtype=np.intp)
    if cells.counts:
        counts = _read_counts(cells.counts, reader.read(cells.counts), ages)
    if not counts[usable].any():
        raise grid.error("no row has an age above 0. Give each life's age at its end.")
    failed = np.ones(len(rows), dtype=bool)
    if cells.failures:
        failed = read_failures(cells.failures, cells.failures_heading)
    stresses = reader.read(cells.stresses) if cells.stresses else None
    if cells.stresses and stresses is not None and (blank := usable & np.isnan(stresses)).any():
        raise cells.stresses.error(blank.argmax(), "is no stress. Fill in the cell.")
    conditions = [reader.read(each) for each in cells.conditions.values()]
    names, units = read_units(cells) if cells.units else ([], np.full(len(rows), NO_UNIT))
    file = PurePath(grid.source.removesuffix(".gz")).stem
    logs, words = [], cells.attribute_words
    for row in np.flatnonzero(usable).tolist():
        machine = None if units[row] == NO_UNIT else names[units[row]]
        life = Life(
            unit=machine or f"{file} {grid.line(rows[row])}",
            ages=np.zeros(1),
            values=np.zeros(1),
            stresses=None if stresses is None else stresses[row : row + 1],
            conditions=np.array([[each[row] for each in conditions]]) if conditions else None,
            attributes=None if words is None else words[row : row + 1],
            failed=bool(failed[row]),
            until=float(ages[row]),
            machine=machine if counts[row] == 1 else None,  # a batch shares no machine
        )
        logs += [Log(life.unit, life)] * counts[row]
    table = Table(
        grid.source,
        [],
        sha256,
        times.unit,
        times.unit_known,
        dated=False,
        notes=grid.notes,
        conditions=tuple(cells.conditions),
        value_units=("",),
        has_values=False,
        attributes=tuple(cells.attributes),
    )
    lost = int(counts[~usable].sum())
    return Part(table, logs, grid.line_word, lost, lost, int(counts[~usable & failed].sum()))


def _read_counts(cells: Cells, numbers: Floats, ages: Floats) -> Indices:
    numbers = np.where(np.isnan(numbers) & np.isnan(ages), 0, numbers)
    if (wrong := ~((numbers >= 0) & (numbers % 1 == 0))).any():
        raise cells.error(wrong.argmax(), "is not a number of lives. Write a whole number.")
    if numbers.sum() > limits.MAX_COUNTED_LIVES:
        raise cells.grid.error(
            f"the rows stand for over {limits.MAX_COUNTED_LIVES:,} lives, such as "
            f"{quote(cells.text[numbers.argmax()])} on {cells.place(numbers.argmax())}. "
            "Correct the numbers, or keep a sample of the lives."
        )
    return numbers.astype(np.intp)

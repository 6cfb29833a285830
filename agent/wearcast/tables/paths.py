"""One file of readings as one path for each unit."""

import numpy as np

from wearcast.survival.life import Life
from wearcast.tables.cells.failures import read_failures
from wearcast.tables.cells.numbers import NumberReader, is_blank, looks_like_quantity
from wearcast.tables.cells.quantities import read_values
from wearcast.tables.cells.times import read_times
from wearcast.tables.formats.files import load_grid
from wearcast.tables.grid import SAMPLE_CELLS, Cells, Floats, Indices, Mask, listing, quote
from wearcast.tables.layouts.arrangement import Arrangement
from wearcast.tables.layouts.detect import arrange
from wearcast.tables.layouts.unit_names import NO_UNIT, is_summary, read_units
from wearcast.tables.options import TableOptions
from wearcast.tables.table import Table
from wearcast.time_units import seconds_in


def read_file(path: str, options: TableOptions) -> Table:
    grid, sha256 = load_grid(path, options)
    cells = arrange(grid, options)
    measured = list(cells.signals.values()) or [cells.values]
    numeric = [*measured, cells.times, cells.stresses, *cells.conditions.values()]
    reader = NumberReader(grid, [each for each in numeric if each], options.decimal)
    times = read_times(cells.times, cells.time_labels, reader, options)
    moments = times.numbers[cells.spread(cells.times)]
    signals, value_units = _read_signals(cells, measured, reader, options)
    conditions = [_read_condition(each, reader) for each in cells.conditions.values()]
    names, units = read_units(cells)
    order = _usable(cells, names, units, moments, np.isnan(np.fmax.reduce(signals)))
    order = order[np.lexsort((moments[order], units[order]))]
    stresses = _read_stresses(cells, reader, units, order)
    columns = [
        *zip(measured, signals, strict=True),
        *zip(cells.conditions.values(), conditions, strict=True),
        *([] if stresses is None else [(cells.stresses, stresses)]),
    ]
    order = _merge_repeats(cells, names, units, moments, columns, order)
    failed = None
    if cells.failures:
        failed = set(units[read_failures(cells.failures, cells.failures_heading)].tolist())

    def side_by_side(numbers: list[Floats], own: Indices) -> Floats:
        return np.column_stack([column[own] for column in numbers])

    paths = []
    for own in np.split(order, np.flatnonzero(np.diff(units[order])) + 1):
        when = moments[own]
        paths.append(
            Life(
                unit=names[units[own[0]]],
                ages=(when - when[0]) / (seconds_in(times.unit) or 1) if times.dated else when,
                values=signals[0][own],
                stresses=None if stresses is None else stresses[own],
                timestamps=when if times.dated else None,
                signals=side_by_side(signals, own) if cells.signals else None,
                conditions=side_by_side(conditions, own) if conditions else None,
                failed=None if failed is None else int(units[own[0]]) in failed,
            )
        )
    return Table(
        grid.source,
        paths,
        sha256,
        times.unit,
        times.unit_known,
        times.dated,
        grid.notes,
        tuple(cells.signals),
        tuple(cells.conditions),
        value_units,
    )


def _read_signals(
    cells: Arrangement, measured: list[Cells | None], reader: NumberReader, options: TableOptions
) -> tuple[list[Floats], tuple[str, ...]]:
    """The numbers of the value or of each signal, and their units of measure."""
    read = [
        read_values(each, cells.measures.get(each.columns[0], ""), reader, options.value_units)
        if each
        else (np.full(len(cells.values.text), np.nan), "")
        for each in measured
    ]
    units = tuple(unit for _, unit in read)
    for wanted in (unit for unit in options.value_units if unit not in units):
        if all(units):
            raise cells.values.grid.error(
                f"values in {listing(units)} cannot be converted to {quote(wanted)}. "
                "--value-unit changes only a prefix, as from µm to mm; leave it out."
            )
        cells.values.grid.note(f"no values name a unit like {quote(wanted)}, so none is converted")
    return [numbers for numbers, _ in read], units


def _read_condition(cells: Cells, reader: NumberReader) -> Floats:
    sample = [text for text in cells.text[:SAMPLE_CELLS].tolist() if not is_blank(text)]
    if sample and not any(map(looks_like_quantity, sample)):
        raise cells.error(
            np.argmax(cells.text == sample[0]),
            "is a word, but a condition is a number. Number the regimes, such as 1 for low and "
            "2 for high, and send the same numbers to the agent.",
        )
    return reader.read(cells)


def _usable(
    cells: Arrangement, names: list[str], units: Indices, moments: Floats, valueless: Mask
) -> Indices:
    """The readings that have a unit, a time and a value."""
    grid, long = cells.values.grid, cells.layout == "long"
    sizes = np.bincount(units[units != NO_UNIT], minlength=len(names))
    summaries = [
        unit
        for unit, name in enumerate(names)
        if len(names) > 1 and (not long or sizes[unit] == 1) and is_summary(name)
    ]
    if summaries:
        grid.note(f"skipped as summaries, not units: {listing(names[unit] for unit in summaries)}")
    keep: Mask = ~np.isin(units, summaries)
    lacks = {"value": valueless, "time": np.isnan(moments), "unit": units == NO_UNIT}
    for what, lacking in lacks.items():
        rows = cells.values.rows[keep & lacking]
        grid.note_rows(rows, f"skipped {{}} without a {what}", "row" if long else "cell")
        keep &= ~lacking
    if not keep.any():
        raise grid.error(
            "no row has a unit, a time and a value. "
            "Check the columns, and that any formulas were calculated before saving."
        )
    if lost := sorted(set(range(len(names))) - set(np.unique(units[keep])) - set(summaries)):
        grid.note(f"units left without a reading: {listing(names[unit] for unit in lost)}")
    return np.flatnonzero(keep)


def _read_stresses(
    cells: Arrangement, reader: NumberReader, units: Indices, usable: Indices
) -> Floats | None:
    """Each reading's stress. A blank takes that of its unit, if the unit only ever has one."""
    if cells.stresses is None:
        return None
    source = cells.spread(cells.stresses)
    stresses = reader.read(cells.stresses)[source]
    blank = usable[np.isnan(stresses[usable])]
    if len(blank):
        low, high = np.full((2, units.max() + 1), np.nan)
        np.fmin.at(low, units[usable], stresses[usable])
        np.fmax.at(high, units[usable], stresses[usable])
        unknown = blank[low[units[blank]] != high[units[blank]]]
        if len(unknown):
            raise cells.stresses.error(source[unknown.min()], "is no stress. Fill in the cell.")
        stresses[blank] = low[units[blank]]
        rows = np.unique(cells.values.rows[blank])
        cells.values.grid.note_rows(rows, "gave {} without a stress the only stress of that unit")
    return stresses


def _merge_repeats(
    cells: Arrangement,
    names: list[str],
    units: Indices,
    moments: Floats,
    columns: list[tuple[Cells | None, Floats]],
    order: Indices,
) -> Indices:
    """`order` with one reading for each unit and time. Repeats fill in each other's blanks."""
    repeated = np.r_[False, (np.diff(units[order]) == 0) & (np.diff(moments[order]) == 0)]
    if not repeated.any():
        return order
    starts, group = np.flatnonzero(~repeated), np.cumsum(~repeated) - 1
    for shown, numbers in columns:
        agreed = np.fmin.reduceat(numbers[order], starts)
        differing = numbers[order] > agreed[group]
        if shown is None or not differing.any():
            numbers[order] = agreed[group]
            continue
        clash = differing.argmax()
        other = np.argmax((group == group[clash]) & (numbers[order] == agreed[group]))
        pair = np.sort(order[[clash, other]])
        first, second = pair if shown is cells.values else cells.spread(shown)[pair]
        when = cells.times.text[cells.spread(cells.times)[pair[0]]]
        remedy = "Remove or correct one; a replaced unit needs a name of its own."
        if cells.units is None:
            remedy = "If these are different units, add a unit column."
        elif cells.layout != "long":
            remedy += " If each row is one reading, give --unit-column and --value-column."
        raise shown.grid.error(
            f"unit {quote(names[units[pair[0]]])} has two readings at time {quote(when)}: "
            f"{shown.cite(first)} and {shown.cite(second)}. {remedy}"
        )
    rows = cells.values.rows[order[repeated]]
    alike = "an identical earlier one" if len(columns) == 1 else "an earlier one that agrees"
    cells.values.grid.note_rows(rows, f"merged {{}} with {alike}", "reading")
    return order[starts]

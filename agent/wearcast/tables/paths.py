"""One file of readings as one log for each unit."""

from functools import reduce

import numpy as np

from wearcast.survival.life import Life
from wearcast.tables.cells.failures import read_failures
from wearcast.tables.cells.numbers import NumberReader, is_blank, looks_like_quantity
from wearcast.tables.cells.quantities import read_values
from wearcast.tables.cells.stray_dates import stray_dates
from wearcast.tables.cells.times import read_times
from wearcast.tables.cutting.lifetimes import read_lifetimes
from wearcast.tables.cutting.logs import Blank, Log, Part
from wearcast.tables.cutting.restarts import count_restarts, delay_new_parts
from wearcast.tables.formats.files import load_grid
from wearcast.tables.grid import SAMPLE_CELLS, Cells, Floats, Indices, Mask, listing, quote
from wearcast.tables.layouts.arrangement import Arrangement
from wearcast.tables.layouts.detect import arrange
from wearcast.tables.layouts.stacked import refuse_mixed
from wearcast.tables.layouts.unit_names import NO_UNIT, is_summary, read_units
from wearcast.tables.options import TableOptions
from wearcast.tables.table import Table
from wearcast.time_units import seconds_in

NO_READINGS = (
    "no row has a unit, a time and a value. "
    "Check the columns, and that any formulas were calculated before saving."
)


def read_file(path: str, options: TableOptions) -> Part:
    grid, sha256 = load_grid(path, options)
    cells = arrange(grid, options)
    if not cells.has_values and not options.without_values:
        return read_lifetimes(cells, sha256, options)
    measured = list(cells.signals.values()) or [cells.values]
    numeric = [*measured, cells.times, cells.stresses, *cells.conditions.values()]
    reader = NumberReader(grid, [each for each in numeric if each], options.decimal)
    times = read_times(cells.times, cells.time_labels, reader, options)
    moments = times.numbers[cells.spread(cells.times)]
    signals, value_units = _read_signals(cells, measured, reader, options)
    conditions = [_read_condition(each, reader) for each in cells.conditions.values()]
    names, units = read_units(cells)
    valueless = np.isnan(reduce(np.fmax, signals))
    data = _data_rows(cells, names, units)
    kept = _usable(cells, data, units, moments, valueless, options)
    if times.dated:
        kept[kept] = ~stray_dates(grid, cells.values.rows[kept], units[kept], moments[kept])
    for heading, labels in cells.quantities.items():
        refuse_mixed(labels, heading, units, moments, kept & ~valueless)
    marked = np.zeros(len(units), dtype=bool)
    if cells.failures:
        marked[data] = read_failures(cells.failures.only(data), cells.failures_heading)
    owners, rows = units, np.flatnonzero(kept)
    if marked[rows].any():
        if not times.dated:
            restarts = count_restarts(rows, units, moments, marked, signals)
            names, owners = _by_counter(names, units, restarts, rows)
        delay_new_parts(rows, owners, moments, marked, signals)
    order = np.flatnonzero(kept & ~valueless)
    order = order[np.lexsort((moments[order], owners[order]))]
    stresses = _read_stresses(cells, reader, owners, order)
    columns = [
        *zip(measured, signals, strict=True),
        *zip(cells.conditions.values(), conditions, strict=True),
        *([] if stresses is None else [(cells.stresses, stresses)]),
    ]
    order = _merge_repeats(cells, names, owners, moments, columns, order)

    named = data & (units != NO_UNIT)
    logs = {owner: Log(names[owner]) for owner in np.unique(owners[named]).tolist()}
    all_signals = np.column_stack(signals) if cells.signals else None
    all_conditions = np.column_stack(conditions) if conditions else None
    words = cells.attribute_words
    for own in np.split(order, np.flatnonzero(np.diff(owners[order])) + 1) if len(order) else ():
        when, log = moments[own], logs[owners[own[0]]]
        log.readings = Life(
            unit=log.unit,
            ages=(when - when[0]) / (seconds_in(times.unit) or 1) if times.dated else when,
            values=signals[0][own],
            stresses=None if stresses is None else stresses[own],
            timestamps=when if times.dated else None,
            signals=None if all_signals is None else all_signals[own],
            conditions=None if all_conditions is None else all_conditions[own],
            attributes=None if words is None else words[own],
        )
    for owner in owners[named & marked & ~kept].tolist():
        logs[owner].marked_without_time = True
    for row in np.flatnonzero(kept & marked).tolist():
        logs[owners[row]].marks.append(moments.item(row))
    for row in np.flatnonzero(kept & valueless).tolist():
        line = grid.lines.item(cells.values.rows[row])
        logs[owners[row]].blanks.append(Blank(moments.item(row), grid.source, line))
    table = Table(
        grid.source,
        [],
        sha256,
        times.unit,
        times.unit_known,
        times.dated,
        grid.notes,
        tuple(cells.signals),
        tuple(cells.conditions),
        value_units,
        cells.has_values,
        attributes=tuple(cells.attributes),
    )
    lost = data & ~kept & (~valueless | (cells.layout == "long"))
    return Part(
        table,
        list(logs.values()),
        grid.line_word,
        lost_rows=int(lost.sum()),
        lost_failures=int((marked & ~named).sum()),
    )


def _by_counter(
    names: list[str], units: Indices, restarts: Indices, rows: Indices
) -> tuple[list[str], Indices]:
    """The names and units, with a unit of the same name for each time that a counter restarted."""
    latest = np.zeros(len(names), dtype=np.intp)
    np.maximum.at(latest, units[rows], restarts[rows])
    counters = latest[units]  # for the rows without a time
    counters[rows] = restarts[rows]
    size = counters.max() + 1
    keys, owners = np.unique(units * size + counters, return_inverse=True)
    return [names[unit] for unit in (keys // size).tolist()], owners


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


def _data_rows(cells: Arrangement, names: list[str], units: Indices) -> Mask:
    """All but the totals and averages."""
    sizes = np.bincount(units[units != NO_UNIT], minlength=len(names))
    summaries = [
        unit
        for unit, name in enumerate(names)
        if len(names) > 1 and (cells.layout != "long" or sizes[unit] == 1) and is_summary(name)
    ]
    if summaries:
        skipped = listing(names[unit] for unit in summaries)
        cells.values.grid.note(f"skipped as summaries, not units: {skipped}")
    return ~np.isin(units, summaries)


def _usable(
    cells: Arrangement,
    data: Mask,
    units: Indices,
    moments: Floats,
    valueless: Mask,
    options: TableOptions,
) -> Mask:
    """The rows that have a unit, a time and a value, or that may end a life without a value."""
    grid, long = cells.values.grid, cells.layout == "long"
    lacks = {"value": valueless, "time": np.isnan(moments), "unit": units == NO_UNIT}
    if options.tells_ends and long:  # a blank cell of a wide table only fills the rectangle
        lacks["value"] = valueless & (lacks["time"] | lacks["unit"])
    keep = data.copy()
    for what, lacking in lacks.items():
        rows = cells.values.rows[keep & lacking]
        grid.note_rows(rows, f"skipped {{}} without a {what}", "row" if long else "cell")
        keep &= ~lacking
    if not keep.any():
        raise grid.error(NO_READINGS)
    return keep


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

"""Lists of work orders, as a maintenance system exports them, to events."""

import re
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import PurePath

import numpy as np

from wearcast.errors import InputError
from wearcast.tables import headers
from wearcast.tables.cells.dates import looks_like_clock
from wearcast.tables.cells.numbers import NumberReader, is_missing
from wearcast.tables.cells.times import read_times
from wearcast.tables.events.axis import Axis, are_years
from wearcast.tables.events.event import Event, Kind
from wearcast.tables.events.orders.columns import Columns, find_columns
from wearcast.tables.events.orders.kinds import KIND_NAMES, Words, plain, read_kinds
from wearcast.tables.events.orders.names import Machines
from wearcast.tables.formats.files import load_grid
from wearcast.tables.formats.folders import find_files
from wearcast.tables.grid import Cells, Floats, Grid, Indices, distinct, listing, quote
from wearcast.tables.layouts.body import data_rows
from wearcast.tables.options import TableOptions
from wearcast.time_units import DAY, seconds_in
from wearcast.wording import plural

_CANCELLED = re.compile(r"cancel\w*|can|void|rejected|deleted|duplicate|storniert|annule|anulad.")
_NOT_DONE = re.compile(r"open|planned|scheduled|pending|requested|draft|w?appr|approved|offen")
_YEAR = seconds_in("y") or 0.0


def read_events(
    machines: Machines, axis: Axis, options: TableOptions, notes: list[str]
) -> list[Event]:
    """Of the machines that have readings, and of the chosen part."""
    own = {plain(word): kind for word, kind in options.events.words}
    events: list[Event] = []
    for source, kind in options.events.sources:
        _, files, folder_notes = find_files(source)
        notes += folder_notes
        for file in files:
            grid, _ = load_grid(file, replace(options, sheet=None))
            events += _events_in(grid, kind, machines, axis, own, options)
            notes += [
                f"{PurePath(file).name}: {note}" for note in grid.notes if "ages count" not in note
            ]
    if not events:
        part = options.events.part
        why = f"names the part {quote(part)}; check --part" if part else "is left; check its rows"
        raise InputError(f"{options.events.sources[0][0]}: no event of these units {why}.")
    return events


def _events_in(
    grid: Grid, kind: Kind | None, machines: Machines, axis: Axis, own: Words, options: TableOptions
) -> list[Event]:
    columns = find_columns(grid, machines, axis.dated, own, options)
    rows, _ = data_rows(grid, columns.header, [columns.time])
    owners = _owners(grid, rows, columns, machines)
    rows = _of_part(grid, np.array(list(owners), dtype=np.intp), columns, options.events.part)
    rows = _without_status(grid, rows, columns, _CANCELLED, "that are cancelled")
    kinds = dict(zip(rows.tolist(), _kinds(grid, rows, columns, kind, own), strict=True))
    failures = np.array([row for row in kinds if kinds[row] is Kind.FAILURE], dtype=np.intp)
    work = np.array(
        [row for row in kinds if kinds[row] not in (Kind.FAILURE, Kind.IGNORE)], np.intp
    )
    # A failure has happened even if its order is still open.
    rows = np.union1d(failures, _without_status(grid, work, columns, _NOT_DONE, "not yet done"))
    if not len(rows):
        return []
    cells = grid.cells(rows, columns.time)
    earliest, latest = _times(cells, columns, axis, options)
    if (timeless := np.isnan(earliest)).any():
        raise cells.error(timeless.argmax(), "does not say when. Fill it in, or remove the row.")
    return [
        Event(
            owners[row], kinds[row], first, last, f"{PurePath(grid.source).name}, {grid.line(row)}"
        )
        for row, first, last in zip(rows.tolist(), earliest.tolist(), latest.tolist(), strict=True)
    ]


def _owners(grid: Grid, rows: Indices, columns: Columns, machines: Machines) -> dict[int, str]:
    """The machine of each row that has one."""
    if columns.unit is None:
        return dict.fromkeys(rows.tolist(), next(iter(machines.names)))
    written, codes = distinct(grid.text[rows, columns.unit])
    unnamed = grid.text[rows, columns.unit] == ""
    if unnamed.any() and not unnamed[0] and np.bincount(codes[~unnamed]).max() == 1:
        # Merged cells name each machine once, on its first row.
        grid.note_rows(rows[unnamed], "gave {} without a unit to the unit named above")
        codes = codes[np.maximum.accumulate(np.where(unnamed, 0, np.arange(len(rows))))]
    names = [machines.named(text) for text in written]
    if nearly := [
        (text, name) for text, name in zip(written, names, strict=True) if name and name != text
    ]:
        example = " to ".join(map(quote, nearly[0]))
        grid.note(f"matched {plural(len(nearly), 'name')} spelt another way, such as {example}")
    owners = {
        row: name
        for row, code in zip(rows.tolist(), codes.tolist(), strict=True)
        if (name := names[code])
    }
    strays = np.setdiff1d(rows, list(owners))
    if len(strays):
        shown = listing(
            dict.fromkeys(text or "(blank)" for text in grid.text[strays, columns.unit].tolist())
        )
        grid.note(
            f"skipped {plural(len(strays), 'event')} of units that have no readings, first on "
            f"{grid.line(strays[0])}: {shown}; if one is misspelt, write it as the readings do"
        )
    return owners


def _of_part(grid: Grid, rows: Indices, columns: Columns, part: str | None) -> Indices:
    """A part is named in its own column, or else anywhere in the row."""
    if part is None:
        parts = [] if columns.part is None else distinct(grid.text[rows, columns.part])[0]
        if len({plain(text) for text in parts if text}) > 1:
            grid.note(
                f"the events are of several parts, {listing(parts)}, and each is taken to renew "
                "the whole machine; to follow one part, give --part"
            )
        return rows
    if columns.part is None:
        wanted = f" {plain(part)} "
        named = [
            any(wanted in f" {plain(text)} " for text in row) for row in grid.text[rows].tolist()
        ]
    else:
        named = [plain(text) == plain(part) for text in grid.text[rows, columns.part].tolist()]
    chosen = np.array(named, dtype=bool)
    grid.note_rows(rows[~chosen], f"skipped {{}} not naming the part {quote(part)}", "event")
    return np.compress(chosen, rows)


def _without_status(
    grid: Grid, rows: Indices, columns: Columns, status: re.Pattern[str], what: str
) -> Indices:
    if columns.status is None:
        return rows
    texts = grid.text[rows, columns.status].tolist()
    skipped = np.array([bool(status.fullmatch(plain(text))) for text in texts], dtype=bool)
    grid.note_rows(rows[skipped], f"skipped {{}} {what}", "order")
    return np.compress(~skipped, rows)


def _kinds(
    grid: Grid, rows: Indices, columns: Columns, given: Kind | None, own: Words
) -> list[Kind]:
    if given:
        return [given] * len(rows)
    column = columns.failed if columns.kind is None else columns.kind
    header = grid.text[columns.header].tolist()
    if column is None:
        raise grid.error(
            f"no column among {listing(header, 12)} says what each event was. Say what its words "
            "mean with --event-words WORD=KIND, or give --events KIND=TABLE if all rows are of "
            f"one kind. The kinds are {KIND_NAMES}.",
            columns.header,
        )
    kinds = read_kinds(grid.cells(rows, column), header[column], own, column == columns.failed)
    if columns.failed in (None, column) or Kind.FAILURE in kinds:
        return kinds
    # The kinds say only that a part was replaced, and the other column says why.
    assert columns.failed is not None
    answers = read_kinds(grid.cells(rows, columns.failed), header[columns.failed], own, True)
    return [
        answer if (kind, answer) == (Kind.REPLACEMENT, Kind.FAILURE) else kind
        for kind, answer in zip(kinds, answers, strict=True)
    ]


def _times(
    cells: Cells, columns: Columns, axis: Axis, options: TableOptions
) -> tuple[Floats, Floats]:
    """The earliest and the latest time that each cell may mean, on the axis of the readings."""
    grid = cells.grid
    heading = grid.text[columns.header, columns.time]
    cells = _with_clock(cells)
    reader = NumberReader(grid, [cells], options.decimal)
    label = "date" if axis.dated else heading
    times = read_times(cells, (label,), reader, replace(options, time_unit=None))
    numbers = times.numbers
    if times.dated and axis.dated:
        return numbers, numbers + DAY * (numbers % DAY == 0)
    if times.dated and axis.in_years:
        return (1970 + numbers / _YEAR,) * 2
    if axis.dated and are_years(numbers) and not (numbers % 1 > 0).any():
        return _new_years(numbers), _new_years(numbers + 1)
    if times.dated or axis.dated:
        has, needs = ("a date", "a counter") if times.dated else ("no date", "dates")
        raise cells.error(
            np.argmax(~np.isnan(numbers)),
            f"is {has}, but the readings have {needs}. Give both tables the same kind of time; "
            "--time-column chooses among several.",
        )
    if (
        times.unit_known
        and axis.unit
        and not axis.in_years
        and not headers.same_unit(times.unit, axis.unit)
    ):
        own, wanted = seconds_in(times.unit), seconds_in(axis.unit)
        if not (own and wanted):
            raise grid.error(
                f"the events count in {quote(times.unit)}, but the readings in "
                f"{quote(axis.unit)}. Give both in one unit.",
                columns.header,
            )
        grid.note(f"converted the times from {times.unit} to {axis.unit}")
        numbers = numbers * own / wanted
    return numbers, numbers


def _with_clock(days: Cells) -> Cells:
    """With the times of day, if they stand in the next column."""
    grid, beside = days.grid, int(days.columns[0]) + 1
    clocks = grid.text[days.rows, beside : beside + 1].ravel()
    if not len(clocks) or not all(map(looks_like_clock, clocks.tolist())):
        return days
    if any(":" in text or is_missing(text) for text in days.text.tolist()):
        return days
    return replace(days, text=np.strings.add(np.strings.add(days.text, " "), clocks))


def _new_years(years: Floats) -> Floats:
    return np.array(
        [
            np.nan if np.isnan(year) else datetime(int(year), 1, 1, tzinfo=UTC).timestamp()
            for year in years.tolist()
        ]
    )

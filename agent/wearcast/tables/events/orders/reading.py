"""A maintenance system's export, row by row, to events."""

from dataclasses import replace
from pathlib import PurePath

import numpy as np

from wearcast.errors import InputError
from wearcast.tables.events.axis import Axis
from wearcast.tables.events.event import Event, Kind
from wearcast.tables.events.orders.columns import Columns, find_columns
from wearcast.tables.events.orders.kinds import (
    KIND_NAMES,
    Words,
    is_answer,
    kind_of,
    plain,
    read_kinds,
)
from wearcast.tables.events.orders.names import Machines
from wearcast.tables.events.orders.rows import (
    CANCELLED,
    NOT_DONE,
    mentions,
    of_part,
    owners_of,
    without_status,
)
from wearcast.tables.events.orders.times import read_spans, without_origin
from wearcast.tables.formats.files import load_grid
from wearcast.tables.formats.folders import find_files
from wearcast.tables.grid import Grid, Indices, listing, quote
from wearcast.tables.layouts.body import data_rows
from wearcast.tables.options import TableOptions


def read_events(
    machines: Machines, axis: Axis, options: TableOptions, notes: list[str]
) -> list[Event]:
    """Of the machines that have readings, and of the chosen part."""
    own = {plain(word): kind for word, kind in options.events.words}
    sources, part = options.events.sources, options.events.part
    events: list[Event] = []
    is_mentioned = False
    for source, kind in sources:
        _, files, folder_notes = find_files(source)
        notes += folder_notes
        for file in files:
            grid, _ = load_grid(file, replace(options, sheet=None))
            events += _events_in(grid, kind, machines, axis, own, options)
            is_mentioned = is_mentioned or not part or mentions(grid.text.flat, part)
            notes += [f"{PurePath(file).name}: {note}" for note in without_origin(grid.notes)]
    if part and not (events and is_mentioned):
        raise InputError(f"{sources[0][0]}: no event names the part {quote(part)}; check --part.")
    if not events:
        raise InputError(
            f"{sources[0][0]}: every event is cancelled, not yet done or to be ignored. Check "
            "--event-words, or leave out --events."
        )
    return events


def _events_in(
    grid: Grid, kind: Kind | None, machines: Machines, axis: Axis, own: Words, options: TableOptions
) -> list[Event]:
    columns = find_columns(grid, machines, axis.dated, own, options)
    rows, _ = data_rows(grid, columns.header, [columns.time])
    owners = owners_of(grid, rows, columns, machines)
    rows = np.array(list(owners), dtype=np.intp)
    words = [""] * len(rows) if columns.kind is None else grid.text[rows, columns.kind].tolist()
    general = [(kind or kind_of(text, own)) in (Kind.INSTALLATION, Kind.END) for text in words]
    rows = of_part(grid, rows, columns, options.events.part, np.array(general, dtype=bool))
    rows = without_status(grid, rows, columns, CANCELLED, "marked as cancelled")
    kinds = dict(zip(rows.tolist(), _kinds(grid, rows, columns, kind, own), strict=True))
    # A failure has happened even if its order is still open.
    failed = np.array([each is Kind.FAILURE for each in kinds.values()], dtype=bool)
    ignored = np.array([each is Kind.IGNORE for each in kinds.values()], dtype=bool)
    done = without_status(grid, rows[~failed & ~ignored], columns, NOT_DONE, "not yet done")
    rows = np.union1d(rows[failed], done)
    if not len(rows):
        return []
    heading, file = grid.text[columns.header, columns.time], PurePath(grid.source).name
    earliest, latest = read_spans(grid.cells(rows, columns.time), heading, axis, options)
    return [
        Event(owners[row], kinds[row], first, last, f"{file}, {grid.line(row)}")
        for row, first, last in zip(rows.tolist(), earliest.tolist(), latest.tolist(), strict=True)
    ]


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
    if columns.failed is None or columns.failed == column:
        return kinds
    cells = grid.cells(rows, columns.failed)
    if all(is_answer(text) or not text for text in cells.text.tolist()):
        overruled = set(Kind) - {Kind.END}
    elif Kind.FAILURE not in kinds:  # the kinds say what was done, and the codes say why
        overruled = {Kind.REPLACEMENT}
    else:  # planned work gets a code too, for the wear that was found
        return kinds
    answers = read_kinds(cells, header[columns.failed], own, True)
    return [
        answer if answer is Kind.FAILURE and kind in overruled else kind
        for kind, answer in zip(kinds, answers, strict=True)
    ]

"""A table of readings and its work orders, as one table of lives."""

from dataclasses import replace

from wearcast.errors import InputError
from wearcast.survival.life import count_failures, count_rows
from wearcast.tables.cutting.endings import number_lives
from wearcast.tables.cutting.logs import Log
from wearcast.tables.events.axis import Axis
from wearcast.tables.events.event import Kind
from wearcast.tables.events.lives import cut_by_events
from wearcast.tables.events.marks import events_of_historian, marked_failures
from wearcast.tables.events.orders.names import Machines
from wearcast.tables.events.orders.reading import read_events
from wearcast.tables.events.orders.times import without_origin
from wearcast.tables.grid import listing
from wearcast.tables.options import TableOptions
from wearcast.tables.table import Table


def with_events(table: Table, logs: list[Log], options: TableOptions) -> Table | None:
    """`table` has no paths yet, and counts the rows lost so far. None if there are no events."""
    machines = [log.readings for log in logs if log.readings]
    if not machines or not (options.events.sources or (table.dated and options.failed_column)):
        return None
    axis = Axis.of(table, machines)
    notes = without_origin(table.notes)
    if options.events.sources:
        _check_readings(table, logs, options)
        events = read_events(Machines([each.unit for each in machines]), axis, options, notes)
        events += marked_failures(logs)
    elif not (events := events_of_historian(logs, notes)):
        return None
    if unread := [log.unit for log in logs if not log.readings]:
        notes.append(f"units left without a reading: {listing(unread)}")
    found = cut_by_events(machines, events, axis, notes)
    if not found.lives:
        raise InputError(f"{table.source}: every reading was taken while down. Add others.")
    names = [life.unit for life in number_lives(found.lives, table.source)]
    paths = [replace(life, unit=name) for life, name in zip(found.lives, names, strict=True)]
    lost_failures = sum(event.kind is Kind.FAILURE for event in found.unread)
    return replace(
        table,
        paths=paths,
        time_unit=axis.unit or table.time_unit,
        time_unit_known=table.time_unit_known or axis.in_years,
        notes=notes,
        events=tuple(found.events),
        rows=table.rows + count_rows(paths) + found.down,
        failures=count_failures(paths) + lost_failures,
        units=len(paths) + len(found.unread) + len(unread),
    )


def _check_readings(table: Table, logs: list[Log], options: TableOptions) -> None:
    if not (table.has_values or options.without_values):
        raise InputError(
            f"{table.source}: has no readings for --events to cut into lives. Name its values "
            "with --value-column or --signals."
        )
    if len({log.unit for log in logs}) < len(logs):
        raise InputError(
            f"{table.source}: its ages restart with each part, so events cannot be placed among "
            "them. Give dates or the machine's own counter, or leave out --events."
        )

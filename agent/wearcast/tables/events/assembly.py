"""A table of readings and its work orders, as one table of lives."""

from dataclasses import replace

from wearcast.errors import InputError
from wearcast.tables.cutting.endings import number_lives
from wearcast.tables.cutting.logs import Log, Part
from wearcast.tables.events.axis import Axis
from wearcast.tables.events.event import Kind
from wearcast.tables.events.lives import cut_by_events
from wearcast.tables.events.names import Machines
from wearcast.tables.events.orders import read_events
from wearcast.tables.options import TableOptions
from wearcast.tables.table import Table


def with_events(table: Table, logs: list[Log], parts: list[Part], options: TableOptions) -> Table:
    """`table` has all but its paths and counts."""
    machines = [log.readings for log in logs if log.readings]
    if not (table.has_values or options.without_values):
        raise InputError(
            f"{table.source}: has no readings for --events to cut into lives. Name its values "
            "with --value-column or --signals."
        )
    axis = Axis.of(table, machines)
    notes = [note for note in table.notes if not note.startswith("ages count from")]
    events = read_events(Machines([each.unit for each in machines]), axis, options, notes)
    found = cut_by_events(machines, events, axis, notes)
    numbered = number_lives(found.lives, table.source)
    paths = [
        replace(life, unit=each.unit) for life, each in zip(found.lives, numbered, strict=True)
    ]
    ends = sum(life.until is not None for life in paths)
    return replace(
        table,
        paths=paths,
        time_unit=axis.unit or table.time_unit,
        time_unit_known=table.time_unit_known or axis.in_years,
        notes=notes,
        events=tuple(found.events),
        rows=sum(len(life.ages) for life in paths)
        + ends
        + found.down
        + sum(part.lost_rows for part in parts),
        failures=sum(bool(life.failed) for life in paths)
        + sum(event.kind is Kind.FAILURE for event in found.unread),
        units=len(paths) + len(found.unread),
    )

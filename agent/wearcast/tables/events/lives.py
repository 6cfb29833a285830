"""From each machine's readings and events to the lives of its parts."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from wearcast.errors import InputError
from wearcast.survival.life import Life
from wearcast.tables.events.axis import Axis
from wearcast.tables.events.event import Event, Kind
from wearcast.tables.events.findings import Found, notes_on
from wearcast.tables.events.holding import carried_over, filled, held, holding_step
from wearcast.tables.events.placing import Placed, Record
from wearcast.tables.events.stops import seldom_zero
from wearcast.tables.events.unknown_ages import with_estimated_ages
from wearcast.tables.grid import Indices, listing
from wearcast.time_units import WEEK

_LEEWAY_SHARE = 0.05  # of the usual time between renewals, by which an order may miss the work
_MOST_LEEWAY = WEEK
_OVERDUE = 2.0  # usual gaps after the last reading, up to which a machine counts as watched
_DISTANT = 10.0  # usual gaps after the last reading, beyond which a failure may be a slip
_FIRST_PART = 0.5  # of a usual life; a counter that starts below this is still on its first part


@dataclass(frozen=True)
class _Fleet:
    """What holds for all the machines."""

    axis: Axis
    leeway: float
    step: float | None  # of age, at which to read off a record of changes
    records_failures: bool
    records_ends: bool
    new_below: float  # the counter at a first reading below which it is the part's own age


def cut_by_events(machines: list[Life], events: list[Event], axis: Axis, notes: list[str]) -> Found:
    by_machine: dict[str, list[Event]] = defaultdict(list)
    for event in sorted(events, key=lambda event: (event.time, event.kind is not Kind.FAILURE)):
        by_machine[event.machine].append(event)
    fleet, found = _survey(machines, by_machine, axis), Found()
    stop_columns = seldom_zero(machines)
    for machine in map(filled, machines) if fleet.step else machines:
        _cut(Record(machine, fleet.leeway, stop_columns), by_machine[machine.unit], fleet, found)
    if len(found.late) == len(events):
        first = found.late[0]
        last = axis.shown(axis.last)
        raise InputError(
            f"{first.place}: this event is at {axis.shown(first.time)}, and all are after the last "
            f"reading, at {last}. Export the events and the readings of the same time."
        )
    if fleet.step:
        notes.append(
            "the table has a row only where a value changed, so each value holds until the next "
            f"row, and is read every {fleet.step:g} {axis.unit or ''}".rstrip()
        )
    if quiet := [machine.unit for machine in machines if not by_machine[machine.unit]]:
        notes.append(f"units with no event, taken to be still working: {listing(quiet)}")
    notes += notes_on(found)
    found.lives = with_estimated_ages(found.lives, notes)
    return found


def _survey(machines: list[Life], events: dict[str, list[Event]], axis: Axis) -> _Fleet:
    renewals = {name: [e.time for e in own if e.kind.renews] for name, own in events.items()}
    between = [b - a for times in renewals.values() for a, b in pairwise(times) if b > a]
    usual = float(np.mean(between or [np.ptp(machine.times) for machine in machines]))
    kinds = {event.kind for own in events.values() for event in own}
    spans = [
        max([machine.times[-1], *(event.time for event in events[machine.unit])]) - machine.times[0]
        for machine in machines
    ]
    leeway = _LEEWAY_SHARE * usual
    # Where no unit is read again after a renewal, the units are the parts themselves.
    goes_on = any(min(renewals.get(m.unit) or [math.inf]) < m.times[-1] for m in machines)
    new_below = _FIRST_PART * usual if goes_on else math.inf
    return _Fleet(
        axis,
        min(leeway, _MOST_LEEWAY) if axis.dated else leeway,
        holding_step(machines, float(np.median(spans)), axis.per_age),
        Kind.FAILURE in kinds,
        Kind.END in kinds,
        -math.inf if axis.is_calendar else new_below,
    )


def _cut(record: Record, events: list[Event], fleet: _Fleet, found: Found) -> None:
    times, axis = record.times, fleet.axis
    # Failures that come after the records stop would count without the parts that worked on.
    horizon = axis.last + max(fleet.leeway, _OVERDUE * record.usual_gap)
    if fleet.records_ends or not axis.is_calendar:
        horizon = math.inf
    late = [event for event in events if event.earliest > horizon]
    events = [event for event in events if event.earliest <= horizon]
    found.late += late
    found.events += [event for event in events if not event.kind.renews]
    renewals = _renewals(record, [event for event in events if event.kind.renews], found)
    kept = np.ones(len(times), dtype=bool)
    serviced = [record.place(event) for event in events if event.kind is Kind.MAINTENANCE]
    for work in (*renewals, *serviced):
        kept[work.stop : work.restart] = False
    found.down += int((~kept).sum())
    seen = [event.time for event in events if event.kind is Kind.END]
    if fleet.step and axis.is_calendar and not seen:
        seen = [axis.last]
    for before, after in pairwise([None, *renewals, None]):
        rows = np.arange(before.restart if before else 0, after.stop if after else len(times))
        rows = rows[kept[rows]]
        readings = _readings(record, rows, before, fleet.step and fleet.step * axis.per_age)
        if readings is None:
            found.unread += [after.event] if after and after.stop else []
            continue
        life = _life(readings, before, after, max(seen, default=0.0), fleet)
        is_gone = after is None and any(event.kind.renews for event in late)
        found.lives.append(replace(life, replaced=True) if is_gone else life)
        unseen = after.ended - readings.times[-1] if after and life.failed else 0.0
        if after and not fleet.step and unseen > _DISTANT * record.usual_gap > 0:
            found.distant.append(after.event)


def _readings(
    record: Record, rows: Indices, before: Placed | None, step: float | None
) -> Life | None:
    if step and before and 0 < before.stop == before.restart:
        first = record.times[rows[0]] if len(rows) else math.inf
        if first > before.began + step and before.restart < len(record.times):
            return carried_over(record.readings, rows, before.stop - 1, before.began)
    return record.readings.select(rows) if len(rows) else None


def _renewals(record: Record, events: list[Event], found: Found) -> list[Placed]:
    """In order, and one for each job."""
    renewals: list[Placed] = []
    for event in events:
        last = renewals[-1] if renewals else None
        work = record.place(event, last.restart if last else 0)
        if last and _is_one_job(last, work, record.leeway):
            found.merged.append(event)
            cause = event if event.kind is Kind.FAILURE else last.event
            began = max(last.began, work.began) if work.restart <= last.restart else last.began
            renewals[-1] = replace(last, event=cause, began=began)
            continue
        if last and not work.stop:  # only the latest renewal before the readings tells an age
            found.early.append(renewals.pop().event)
        elif last and work.stop < last.restart:
            work = replace(work, stop=last.restart, restart=max(work.restart, last.restart))
        renewals.append(work)
    found.renewals += [work for work in renewals if work.stop and work.restart < len(record.times)]
    for work in renewals:
        found.events.append(replace(work.event, earliest=work.ended, latest=work.ended))
        if not work.event.earliest <= work.ended <= work.event.latest:
            found.moved.append(work.event)
    return renewals


def _is_one_job(first: Placed, second: Placed, leeway: float) -> bool:
    """A failure and its repair often have an order each, some days apart."""
    if second.stop < second.restart:
        return second.restart == first.restart
    has_own_readings = second.stop > first.restart
    is_new_failure = has_own_readings and second.event.kind is Kind.FAILURE
    return second.event.earliest - first.event.latest <= leeway and not is_new_failure


def _life(
    readings: Life, before: Placed | None, after: Placed | None, seen: float, fleet: _Fleet
) -> Life:
    times, per_age = readings.times, fleet.axis.per_age
    is_known = before is not None or times[0] < fleet.new_below
    origin = min(before.began, times[0]) if before else 0.0 if is_known else times[0]
    failed = after is not None and after.event.kind is Kind.FAILURE
    end = after.ended if after else seen
    # Where only readings show a failure, a part is not known to have worked beyond its last.
    if after and not fleet.records_failures and not fleet.step:
        end = times[-1]
    life = replace(
        readings,
        ages=(times - origin) / per_age,
        failed=failed,
        until=float((max(end, times[-1]) - origin) / per_age)
        if failed or end > times[-1]
        else None,
        machine=readings.unit,
        replaced=after is not None and not failed,
        origin=float(origin / per_age),
        age_estimated=not is_known,
        counter_at_start=None if fleet.axis.is_calendar else float(origin),
    )
    return held(life, fleet.step, per_age) if fleet.step else life

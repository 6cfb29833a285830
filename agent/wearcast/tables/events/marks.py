"""A historian's export in which someone has marked the days of the failures.

Such marks are work orders in all but form. They miss the work by a few rows, the machine is down
around them, and the parts that were changed in time have no mark at all.
"""

import numpy as np

from wearcast.tables.cutting.endings import runs_of
from wearcast.tables.cutting.logs import Log
from wearcast.tables.events.event import Event, Kind
from wearcast.tables.events.placing import Placed, Record
from wearcast.tables.events.stops import measured, seldom_zero
from wearcast.tables.grid import Floats
from wearcast.time_units import DAY
from wearcast.wording import plural

# The means of so many running readings before and after a stop are compared.
_MOST_PER_SIDE, _SIDES_PER_LIFE = 20, 10
_CLEAR_STEP = 4.0  # SDs of the same difference at other times
_MAD_TO_SD = 1.4826


def marked_failures(logs: list[Log]) -> list[Event]:
    """A run of marks is a failure at its first row, or at its last if it opens the log."""
    events = []
    for log in logs:
        for run in runs_of(log):
            first = run.last if run.opens else run.first
            is_dated = log.readings is not None and log.readings.timestamps is not None
            last = min(run.last, first + DAY) if is_dated else first
            events.append(Event(log.unit, Kind.FAILURE, first, last))
    return events


def events_of_historian(logs: list[Log], notes: list[str]) -> list[Event]:
    """Empty unless most marks lie at a stop that they do not wholly cover."""
    machines = [log.readings for log in logs if log.readings]
    columns = seldom_zero(machines)
    records = {machine.unit: Record(machine, DAY, columns) for machine in machines}
    marks = {log.unit: set(log.marks) for log in logs}
    failures = [event for event in marked_failures(logs) if event.machine in records]
    placed = [records[event.machine].place(event) for event in failures]

    def is_loose(work: Placed) -> bool:
        times = records[work.event.machine].times
        is_covered = marks[work.event.machine].issuperset(times[work.stop : work.restart])
        return work.stop > 0 and work.restart < len(times) and not is_covered

    if 2 * sum(map(is_loose, placed)) <= len(failures):
        return []
    notes.append("the machines are down at their marks, so the marks are taken as work orders")
    if replacements := _replacements(records, placed):
        notes.append(
            f"took {plural(len(replacements), 'unmarked stop')} as replacements, since the "
            "readings then step back as after a failure; one of a part with little wear does not "
            "show, so give the work orders with --events if you have them"
        )
    return failures + replacements


def _replacements(records: dict[str, Record], failures: list[Placed]) -> list[Event]:
    """The other stops across which the signals clearly move the way that they do at a failure."""
    per_life = sum(len(each.times) for each in records.values()) // (len(failures) + len(records))
    side = int(np.clip(per_life // _SIDES_PER_LIFE, 1, _MOST_PER_SIDE))
    steps = {name: _steps(record, side) for name, record in records.items()}
    cuts: dict[str, list[int]] = {name: [] for name in records}
    for work in failures:
        cuts[work.event.machine].append(_running_before(records[work.event.machine], work.stop))
    at_failure = np.median(np.concatenate([steps[name][cuts[name]] for name in steps]), axis=0)
    variances = _noise(list(steps.values()), side) ** 2
    weights = np.divide(at_failure, variances, out=np.zeros_like(variances), where=variances > 0)
    scores = {name: each @ weights for name, each in steps.items()}
    limit = _CLEAR_STEP * _noise(list(scores.values()), side)
    events = []
    for name, record in records.items():
        stops = {_running_before(record, stop): record.times[stop] for stop, _ in record.stops}
        for cut in sorted(stops, key=lambda cut: -scores[name][cut]):
            # Every stop within a side's length of a step sees some of it.
            if scores[name][cut] > limit and all(abs(cut - each) > side for each in cuts[name]):
                cuts[name].append(cut)
                events.append(Event(name, Kind.REPLACEMENT, stops[cut], stops[cut]))
    return events


def _noise(steps: list[Floats], side: int) -> Floats:
    """The SD of a step. Steady wear cancels between two that adjoin; their variance triples."""
    changes = np.concatenate([each[side:] - each[:-side] for each in steps])
    spread = np.median(np.abs(changes if len(changes) else steps[0]), axis=0)
    noise: Floats = spread * _MAD_TO_SD / np.sqrt(3)
    return noise


def _running_before(record: Record, reading: int) -> int:
    return int((~record.down[:reading]).sum())


def _steps(record: Record, side: int) -> Floats:
    """For each number of running readings, the mean of those after it less that of those before."""
    values = measured(record.readings)[~record.down]
    sums, counts = (
        np.vstack([np.zeros(values.shape[1]), np.cumsum(each, axis=0)])
        for each in (np.nan_to_num(values), ~np.isnan(values))
    )
    cuts = np.arange(len(values) + 1)
    first, last = np.maximum(cuts - side, 0), np.minimum(cuts + side, len(values))
    with np.errstate(invalid="ignore"):
        after = (sums[last] - sums) / (counts[last] - counts)
        before = (sums - sums[first]) / (counts - counts[first])
    steps: Floats = np.nan_to_num(after - before)
    return steps

"""From logs to lives. A marked failure ends a life, and the unit's next rows begin another.

Marked rows with no unmarked reading between them are a run, and a run is one failure:

- If no unit of the table has readings on both sides of a run, the marks say only which units
  failed. Each failed at its last marked row, or at its last row if just its first is marked.
- Otherwise a life ends at the first row of a run, and the machine is down for the rest of it.
  A run that opens the log marks a whole life, which ends at its last row.
"""

import math
from bisect import bisect_left, bisect_right
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import groupby

from wearcast.errors import InputError
from wearcast.survival.life import Life
from wearcast.tables.cutting.logs import Blank, Log
from wearcast.tables.cutting.restarts import undelayed
from wearcast.tables.grid import listing, quote
from wearcast.tables.options import TableOptions
from wearcast.tables.table import Table
from wearcast.time_units import seconds_in
from wearcast.wording import plural


@dataclass(frozen=True)
class Run:
    first: float
    last: float
    opens: bool  # no unmarked reading comes before it
    closes: bool  # and none after it

    @property
    def is_first_row(self) -> bool:
        return self.opens and not self.closes and self.first == self.last


@dataclass(frozen=True)
class _Span:
    """The times of one life."""

    after: float  # the last marked row of the failure before it, or minus infinity
    end: float
    failed: bool


@dataclass
class Cut:
    """The lives of a table, and what is in none of them."""

    lives: list[Life] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    blanks: list[Blank] = field(default_factory=list)  # that do not give the end of a life
    lost_readings: int = 0
    lost: list[str] = field(default_factory=list)  # the unit of each life that is left out
    lost_failures: int = 0


def cut_lives(logs: list[Log], like: Table, options: TableOptions) -> Cut:
    """The lives still bear the names of their units; see `number_lives`."""
    all_runs = [runs_of(log) for log in logs]
    goes_on = any(not run.closes and not run.is_first_row for runs in all_runs for run in runs)
    padded = _is_padded(logs)
    per_age = (seconds_in(like.time_unit) or 1) if like.dated else 1
    cut, down = Cut(), Counter[str]()
    for log, runs in zip(logs, all_runs, strict=True):
        times = log.reading_times
        spans = _spans(log, times, runs, goes_on, padded, options.run_to_failure)
        if unused := _take(cut, log, times, spans, per_age):
            down[log.unit] += unused
    cut.lost_readings += down.total()
    if down:
        cut.notes.append(
            f"a run of marked rows is one failure, at its first row; skipped the "
            f"{plural(down.total(), 'later reading')} of such runs as downtime: {listing(down)}"
        )
    elif not goes_on and any(
        run.is_first_row or (run.first < run.last and not run.opens)
        for runs in all_runs
        for run in runs
    ):
        cut.notes.append(
            "took the marks to say which units failed, each once and at the end of its rows; "
            "if one failed earlier, mark that row alone"
        )
    return cut


def number_lives(lives: list[Life], source: str) -> list[Life]:
    """Give the lives that share a name one each. A unit's only life has no machine to share."""
    totals, seen = Counter(life.unit for life in lives), Counter[str]()
    numbered = []
    for life in lives:
        if totals[life.unit] == 1:
            numbered.append(life if life.machine is None else replace(life, machine=None))
            continue
        seen[life.unit] += 1
        name = f"{life.unit} (life {seen[life.unit]})"
        if totals[name] == 1:
            raise InputError(
                f"{source}: {quote(name)} names a unit, and also a life of {quote(life.unit)}. "
                "Rename one of them."
            )
        numbered.append(replace(life, unit=name))
    return numbered


def runs_of(log: Log) -> list[Run]:
    if not log.marks:
        return []
    marks = set(log.marks)
    working = [time for time in log.reading_times if time not in marks]
    runs = []
    for before, group in groupby(sorted(marks), partial(bisect_left, working)):
        times = list(group)
        runs.append(Run(times[0], times[-1], before == 0, before == len(working)))
    return runs


def _is_padded(logs: list[Log]) -> bool:
    """Whether empty rows fill every unit up to one time, as when a wide table was stacked."""
    lasts, longest = set(), 0
    for log in logs:
        if log.readings is not None:
            last_reading = float(log.readings.times[-1])
            later = {blank.time for blank in log.blanks if blank.time > last_reading}
            lasts.add(max(later, default=last_reading))
            longest = max(longest, len(later))
            if len(lasts) > 1:
                return False
    return longest > 1 and sum(log.readings is not None for log in logs) > 1


def _spans(
    log: Log, times: list[float], runs: list[Run], goes_on: bool, padded: bool, all_failed: bool
) -> list[_Span]:
    last_row = max([*times[-1:], *(blank.time for blank in log.blanks)], default=0.0)
    latest_failure = times[-1] if padded and times else last_row
    if not runs:
        failed = all_failed or log.marked_without_time
        return [_Span(-math.inf, latest_failure if failed else last_row, failed)]
    if runs[0].is_first_row and not goes_on:
        return [_Span(-math.inf, latest_failure, True)]
    spans, after = [], -math.inf
    for run in runs:
        has_readings = bisect_left(times, run.first) < bisect_right(times, run.last)
        whole = has_readings and (run.opens or not goes_on)
        spans.append(_Span(after, min(run.last, latest_failure) if whole else run.first, True))
        after = run.last
    return spans if runs[-1].closes else [*spans, _Span(after, last_row, False)]


def _take(cut: Cut, log: Log, times: list[float], spans: list[_Span], per_age: float) -> int:
    """Add a log's lives to `cut`. Returns how many of its readings lie between them."""
    between = len(times)
    last_readings, ends = [], []
    for span in spans:
        start, stop = bisect_right(times, span.after), bisect_right(times, span.end)
        between -= stop - start
        life = None
        if log.readings is not None and start < stop:
            whole = stop - start == len(times)
            life = _life(
                log.readings if whole else log.readings.select(slice(start, stop)), span, per_age
            )
        # A failure on a machine's very first row ends a life of which nothing is known.
        if life is None or (life.end == 0 and life.failed and len(spans) > 1):
            cut.lost.append(log.unit)
            cut.lost_failures += span.failed
            cut.lost_readings += stop - start
            continue
        cut.lives.append(life)
        last_readings.append(times[stop - 1])
        ends.append(span.end)
    for blank in log.blanks:
        place = bisect_left(ends, blank.time)
        if place == len(ends) or blank.time < last_readings[place]:
            cut.blanks.append(blank)
    return between


def _life(readings: Life, span: _Span, per_age: float) -> Life:
    times, dated = readings.times, readings.timestamps is not None
    if math.isfinite(span.after):
        times, origin = undelayed(times, span.after), span.after
    else:
        origin = float(times[0]) if dated else 0.0
    return replace(
        readings,
        ages=(times - origin) / per_age,
        timestamps=times if dated else None,
        failed=span.failed,
        until=(span.end - origin) / per_age if span.end > readings.times[-1] else None,
        machine=readings.unit,
        counter_at_start=origin if math.isfinite(span.after) and not dated else None,
    )

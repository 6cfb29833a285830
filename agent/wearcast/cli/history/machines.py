"""A table's lives, machine by machine, in the terms of the fleet that is to take them."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from wearcast.cli.offline.table_feed import check_table
from wearcast.cli.table_options import show_notes
from wearcast.daemon.payloads.rejections import UnreadableError
from wearcast.daemon.payloads.values import to_name
from wearcast.engine.fleet import Fleet
from wearcast.engine.forecasting.forecaster import iso_time
from wearcast.engine.readings import Clock
from wearcast.errors import InputError
from wearcast.survival.life import Life
from wearcast.tables import EventOptions, Table, TableOptions, read_table
from wearcast.tables.formats.folders import Sources
from wearcast.tables.grid import listing, quote
from wearcast.time_units import DAY, seconds_in
from wearcast.wording import AGE_SOURCES

_SKEW = 300.0  # seconds by which a historian's clock may lead ours
_STALE = 0.1  # of a typical life without a reading, from which the user is told


def with_dates(table: Table, files: Sources, options: TableOptions, column: str) -> Table:
    """Date the lives of a table that counts hours or kilometres, so that they teach the usage."""
    if table.dated or not options.time_column:
        raise InputError("--date-column dates a counter; name that with --time-column")
    as_values = replace(
        options,
        time_column=column,
        value_column=options.time_column,
        time_unit=None,
        value_unit=None,
        stress_column=None,
        failed_column=None,
        events=EventOptions(),
    )
    counters = read_table(files, as_values)
    if not counters.dated:
        raise InputError(f"{table.source}: {quote(column)} holds no dates; correct --date-column")
    logs, paths, restarted = {log.unit: log for log in counters.paths}, [], set[str]()
    for life in reversed(table.paths):
        name = life.machine or life.unit
        if name in logs and name not in restarted:
            life = _dated(life, logs[name])
        if life.counter_at_start is None:  # an earlier life would have had the same counts
            restarted.add(name)
        paths.append(life)
    return replace(table, paths=paths[::-1])


def _dated(life: Life, counter: Life) -> Life:
    falls = np.flatnonzero(np.diff(counter.values) < 0)
    since = counter.select(slice(falls[-1] + 1 if len(falls) else 0, None))
    counts = life.ages + (life.counter_at_start or 0.0)
    return replace(life, timestamps=np.interp(counts, since.values, since.times))


def machines_of(table: Table, fleet: Fleet, now: float) -> dict[str, list[Life]]:
    """Raises InputError for a table from which live readings could not carry on."""
    check_table(table, fleet.prior)
    if fleet.clock is not Clock.AGE and not table.dated:
        raise InputError(
            f"{table.source}: has no dates, but fleet {fleet.name!r} takes its ages from "
            f"{AGE_SOURCES[fleet.clock.value]}; name a --time-column of dates, or set its `age`"
        )
    factor = table.ages_to(fleet.prior.time_unit)
    machines: dict[str, list[Life]] = defaultdict(list)
    for life in table.paths:
        machines[life.machine or life.unit].append(life.with_ages(factor))
    for name in machines:
        try:
            to_name(name, "a unit's name")
        except UnreadableError as error:
            raise InputError(f"{table.source}: {error.rejection.detail}; rename it") from None
    present = {name: lives[-1] for name, lives in machines.items() if lives[-1].is_running}
    show_notes(table.source, _doubts(table, present, fleet, now))
    return dict(machines)


def _doubts(table: Table, present: dict[str, Life], fleet: Fleet, now: float) -> list[str]:
    notes = []
    if guessed := [name for name, life in present.items() if life.age_estimated]:
        notes.append(f"no event gives the age of {listing(guessed)}, so trust those forecasts less")
    if not table.dated:
        return notes
    lasts = {name: life.times.item(-1) for name, life in present.items()}
    newest = max(lasts.values(), default=now)
    if newest > now + DAY:
        raise InputError(
            f"{table.source}: runs until {iso_time(newest)}, so the agent would drop live readings "
            "as older; correct this machine's clock, the dates or --date-order"
        )
    if newest > now + _SKEW:
        notes.append(
            f"it runs until {iso_time(newest)}, and live readings before then may be dropped as "
            "older; if these are local times, export them with their zone"
        )
    if fleet.clock is Clock.AGE:
        notes.append(
            "the fleet has the key `age`, so live messages must hold each part's calendar age. If "
            "they hold a counter, import that column with --time-column"
        )
        return notes
    long_ago = now - _STALE * fleet.prior.typical_life * (seconds_in(fleet.prior.time_unit) or 0.0)
    if stale := [name for name, last in lasts.items() if last < long_ago]:
        notes.append(
            f"no recent row for {listing(stale, 3)}, whose forecasts have run down since; if such "
            "a unit has left the fleet, `wearcast forget` it"
        )
    return notes

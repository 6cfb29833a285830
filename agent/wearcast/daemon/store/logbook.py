"""The logbook's table: each fleet's newest finished lives, and how their forecasts turned out."""

import json
import sqlite3
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from wearcast.engine.fleet import Fleet
from wearcast.engine.planning.review import review
from wearcast.engine.unit.logbook import LoggedLife
from wearcast.survival.scoring import Accuracy

LIVES_KEPT = 5000  # for each fleet
LIVES_REVIEWED = 50  # the newest failures, whose reviews are averaged


class Entry(NamedTuple):
    fleet: str
    time_unit: str
    prior: int  # a checksum of the prior that forecast it
    life: LoggedLife
    review: Accuracy | None
    ended: float | None = None  # seconds since 1970, if not at the commit


class Outcomes(NamedTuple):
    failed: int
    replaced: int  # before they failed
    reviewed: int  # of the failed ones, under the present prior
    error: float | None
    bias: float | None
    coverage: float | None


class Ending(NamedTuple):
    ended: float
    failed: bool
    age: float


def entries(fleet: Fleet) -> Iterator[Entry]:
    """Of its finished lives. A review takes milliseconds, so none is made that would not count."""
    failures = [place for place, life in enumerate(fleet.finished) if life.failed]
    for place, life in enumerate(fleet.finished):
        made = review(fleet, life) if place in failures[-LIVES_REVIEWED:] else None
        yield Entry(fleet.name, fleet.prior.time_unit, fleet.logbook.checksum, life, made)


def write(connection: sqlite3.Connection, new: Iterable[Entry], now: float) -> None:
    for fleet, time_unit, prior, life, made, ended in new:
        query = "SELECT coalesce(max(number), 0) + 1 FROM lives WHERE fleet = ?"
        (number,) = connection.execute(query, (fleet,)).fetchone()
        path = json.dumps(life.columns), life.table.astype("<f8").tobytes()
        facts = life.unit, ended or now, life.failed, life.table[-1, 0], time_unit, prior
        scores = (made.error, made.bias, made.coverage) if made else (None, None, None)
        row = fleet, number, *facts, *scores, *path
        connection.execute(f"INSERT INTO lives VALUES ({', '.join('?' * len(row))})", row)
        query = "DELETE FROM lives WHERE fleet = ? AND number <= ?"
        connection.execute(query, (fleet, number - LIVES_KEPT))


def lives(connection: sqlite3.Connection, fleet: str) -> Iterator[tuple[str, LoggedLife]]:
    """Each with the unit of its ages, the oldest first."""
    query = "SELECT time_unit, unit, failed, columns, path FROM lives WHERE fleet = ?"
    for time_unit, unit, failed, names, path in connection.execute(
        f"{query} ORDER BY number", (fleet,)
    ):
        columns = tuple(json.loads(names))
        table = np.frombuffer(path, "<f8").reshape(-1, 1 + len(columns))
        yield time_unit, LoggedLife(unit, bool(failed), columns, table)


def endings(connection: sqlite3.Connection, fleet: str, unit: str, count: int) -> list[Ending]:
    """Of one unit's lives, the newest first."""
    query = "SELECT ended, failed, age FROM lives WHERE fleet = ? AND unit = ? ORDER BY number DESC"
    rows = connection.execute(f"{query} LIMIT ?", (fleet, unit, count))
    return [Ending(ended, bool(failed), age) for ended, failed, age in rows]


def outcomes(connection: sqlite3.Connection, fleet: str, prior: int) -> Outcomes:
    query = "SELECT count(*), total(failed) FROM lives WHERE fleet = ?"
    count, failed = connection.execute(query, (fleet,)).fetchone()
    reviews = connection.execute(
        "SELECT count(*), avg(error), avg(bias), avg(coverage) FROM (SELECT * FROM lives "
        "WHERE fleet = ? AND failed = 1 AND prior = ? AND error IS NOT NULL "
        "ORDER BY number DESC LIMIT ?)",
        (fleet, prior, LIVES_REVIEWED),
    ).fetchone()
    return Outcomes(int(failed), count - int(failed), *reviews)

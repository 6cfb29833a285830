"""The table of commits. Each has a row with its time, its receipts and its part of the journal.

Rows are only appended, so a commit of readings alone touches a page or two. A row's position
counts the messages so far. Once the journal of some rows is dropped, their receipts share one row.
"""

import sqlite3
from collections.abc import Iterator

from wearcast.daemon.store import journal
from wearcast.daemon.store.changes import Changes, Fed, Memories
from wearcast.engine.readings import Moment

_RECEIPTS_KEPT = 1_200_000  # more than the queue that we ask a broker to keep


def newest(connection: sqlite3.Connection) -> tuple[int, Moment | None]:
    query = "SELECT position, steady, wall FROM commits ORDER BY position DESC LIMIT 1"
    row = connection.execute(query).fetchone()
    return (row[0], Moment(*row[1:])) if row else (0, None)


def receipts(connection: sqlite3.Connection) -> bytes:
    rows = connection.execute("SELECT receipts FROM commits ORDER BY position")
    return b"".join(row[0] for row in rows)


def read_journal(connection: sqlite3.Connection) -> Iterator[tuple[int, list[Fed], Memories]]:
    query = "SELECT position, journal FROM commits WHERE journal NOT NULL ORDER BY position"
    return ((position, *journal.unpack(packed)) for position, packed in connection.execute(query))


def append(connection: sqlite3.Connection, changes: Changes, now: Moment, position: int) -> None:
    if changes.session_lost:
        connection.execute("UPDATE commits SET receipts = x'' WHERE length(receipts)")
    if changes.drop_through:
        _drop_journal(connection, changes.drop_through)
    packed = journal.pack(changes.readings, changes.memory)
    row = position, *now, b"".join(changes.receipts), packed
    connection.execute("INSERT INTO commits VALUES (?, ?, ?, ?, ?)", row)


def _drop_journal(connection: sqlite3.Connection, through: int) -> None:
    these = "FROM commits WHERE journal NOT NULL AND position <= ?"
    joined, last = bytearray(), None
    query = f"SELECT position, steady, wall, receipts {these} ORDER BY position"
    for last in connection.execute(query, (through,)):
        joined += last[3]
    if last:
        connection.execute(f"DELETE {these}", (through,))
        connection.execute("INSERT INTO commits VALUES (?, ?, ?, ?, NULL)", (*last[:3], joined))
    connection.execute("DELETE FROM commits WHERE position < ?", (through - _RECEIPTS_KEPT,))

"""The agent's durable state. Whatever a batch of messages changed is one transaction."""

import json
import sqlite3
import uuid
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from wearcast.daemon.store import commits, database, logbook
from wearcast.daemon.store.changes import STATE, Changes, OutboxMessage
from wearcast.daemon.store.loading import Loader
from wearcast.engine.readings import Moment
from wearcast.engine.unit import rows
from wearcast.engine.unit.logbook import LoggedLife

_ALERTS_KEPT = 10  # for each unit and kind
_FORGOTTEN_KEPT = 200_000
_PAGE = 500  # rows of a query that is read a little at a time


class Store:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock = database.lock(path)
        try:
            self._connection: sqlite3.Connection | None = database.open_upgraded(path)
        except BaseException:
            self._lock.close()
            raise
        self.load = Loader(path, self._open)
        self.outbox_depth: int = self._one("SELECT count(*) FROM outbox")
        self.delivered: set[int] = set()  # messages that the next commit takes out of the outbox
        self._in_doubt = False  # the last commit failed, but may yet prove stored
        self._is_stored = False  # it did
        self.position, self.last_commit = commits.newest(self._open())

    def close(self) -> None:
        self._disconnect()
        self._lock.close()

    def setting(self, key: str, default: Any = None) -> Any:
        value = self._one("SELECT value FROM settings WHERE key = ?", key)
        return default if value is None else json.loads(value)

    def receipts(self) -> bytes:
        return commits.receipts(self._open())

    def memory(self, fleet: str) -> Iterator[tuple[str, str]]:
        """The rows of what the fleet's decoder keeps, the oldest first. See `Journal.memory`."""
        query = "SELECT name, entry FROM decoder_memory WHERE fleet = ? ORDER BY rowid"
        return self._run(query, fleet)

    def lives(self, fleet: str) -> Iterator[tuple[str, LoggedLife]]:
        return logbook.lives(self._open(), fleet)

    def endings(self, fleet: str, unit: str, count: int) -> list[logbook.Ending]:
        return logbook.endings(self._open(), fleet, unit, count)

    def outcomes(self, fleet: str, prior: int) -> logbook.Outcomes:
        return logbook.outcomes(self._open(), fleet, prior)

    def was_forgotten(self, fleet: str, unit: str) -> bool:
        return bool(self._one("SELECT 1 FROM forgotten WHERE fleet = ? AND name = ?", fleet, unit))

    def alerts(self, fleet: str, unit: str) -> list[bytes]:
        """The unit's recent alert events, newest first."""
        query = "SELECT payload FROM alerts WHERE fleet = ? AND unit = ? ORDER BY id DESC"
        return [row[0] for row in self._run(query, fleet, unit)]

    def outbox(self, after: int, count: int) -> list[tuple[int, OutboxMessage]]:
        query = "SELECT id, fleet, unit, kind, payload FROM outbox WHERE id > ? ORDER BY id LIMIT ?"
        return [(row[0], OutboxMessage(*row[1:])) for row in self._run(query, after, count)]

    def retained(self) -> Iterator[OutboxMessage]:
        """What the broker should retain, apart from states. Commits may come between the items."""
        for query in (
            "SELECT rowid, fleet, unit, kind, x'' FROM emptied WHERE rowid > ?1 AND NOT EXISTS ("
            " SELECT 1 FROM alerts WHERE (fleet, unit, kind) = "
            " (emptied.fleet, emptied.unit, emptied.kind)) ORDER BY rowid LIMIT ?2",
            "SELECT id, fleet, unit, kind, payload FROM alerts AS this WHERE id > ?1 AND id = ("
            " SELECT max(id) FROM alerts WHERE (fleet, unit, kind) = "
            " (this.fleet, this.unit, this.kind)) ORDER BY id LIMIT ?2",
        ):
            after = 0
            while page := self._run(query, after, _PAGE).fetchall():
                after = page[-1][0]
                yield from (OutboxMessage(*row[1:]) for row in page)

    def commit(self, changes: Changes, now: Moment) -> None:
        """All or nothing. After an sqlite3.Error, commit the same changes again.

        Until that has succeeded, add nothing to them but settings.
        """
        try:
            if self._in_doubt:
                self._resolve_doubt()
            if self._is_stored:
                changes = Changes(settings=changes.settings)
            position = self.position + max(len(changes.receipts), 1)
            self._run("BEGIN IMMEDIATE")
            growth = self._write(changes, now, position)
            self._run("COMMIT")
        except sqlite3.Error:
            # A fresh connection rolls back, and notices when the disk is writable again.
            self._disconnect()
            self._in_doubt = True
            raise
        self.position, self._in_doubt, self._is_stored = position, False, False
        self.outbox_depth += growth
        self.delivered.clear()

    def _resolve_doubt(self) -> None:
        """A commit whose sync failed is still in the log, where a fresh connection finds it."""
        database.rewrite_log(self._open())
        self.outbox_depth = self._one("SELECT count(*) FROM outbox")
        position, _ = commits.newest(self._open())
        self._is_stored |= position > self.position
        self.position = position

    def _write(self, changes: Changes, now: Moment, position: int) -> int:
        """Returns the growth of the outbox."""
        growth = sum(self._post(message, now, position) for message in changes.outbox)
        for message_id in self.delivered:
            growth -= self._run("DELETE FROM outbox WHERE id = ?", message_id).rowcount
        self._open().executemany(
            f"INSERT INTO units VALUES (?, ?, ?, ?, ?, ?, ?, {rows.LAYOUT}) "
            "ON CONFLICT (fleet, name) DO UPDATE SET layout = excluded.layout, "
            "numbers = excluded.numbers, evidence = excluded.evidence, "
            "history = excluded.history, waiting = excluded.waiting, position = excluded.position",
            ((fleet, *rows.pack(unit), position) for (fleet, _), unit in changes.units.items()),
        )
        for (fleet, name), entry in changes.memory_rows.items():
            if entry is None:
                self._run("DELETE FROM decoder_memory WHERE fleet = ? AND name = ?", fleet, name)
            else:
                self._run("REPLACE INTO decoder_memory VALUES (?, ?, ?)", fleet, name, entry)
        logbook.write(self._open(), changes.lives, now.wall)
        for fleet, stored in changes.fleets.items():
            self._run("REPLACE INTO fleets VALUES (?, ?, ?, ?, ?, ?)", fleet, *stored)
        for key, value in changes.settings.items():
            self._run("REPLACE INTO settings VALUES (?, ?)", key, json.dumps(value))
        if changes.housekeeping:
            query = "DELETE FROM forgotten WHERE rowid <= (SELECT max(rowid) FROM forgotten) - ?"
            self._run(query, _FORGOTTEN_KEPT)
        if changes.housekeeping or changes.saved_before:
            self._run(
                "DELETE FROM emptied WHERE steady < ? "
                "OR (fleet, unit) NOT IN (SELECT fleet, name FROM forgotten)",
                changes.saved_before,
            )

        commits.append(self._open(), changes, now, position)
        return growth

    def _post(self, message: OutboxMessage, now: Moment, position: int) -> int:
        into = "(fleet, unit, kind, payload) VALUES (?, ?, ?, ?)"
        self._run(f"INSERT INTO outbox {into}", *message)
        if message.kind == STATE:
            self._run("REPLACE INTO forgotten VALUES (?, ?, ?)", *message[:2], position)
            return 1 + self._forget(message.fleet, message.unit, now)
        self._run(f"INSERT INTO alerts {into}", *message)
        self._run(
            "DELETE FROM alerts WHERE id IN (SELECT id FROM alerts WHERE fleet = ? AND unit = ? "
            "AND kind = ? ORDER BY id DESC LIMIT -1 OFFSET ?)",
            *message[:3],
            _ALERTS_KEPT,
        )
        return 1

    def _forget(self, fleet: str, unit: str, now: Moment) -> int:
        self._run(
            "REPLACE INTO emptied SELECT ?1, ?2, ?3, ?4 "
            "UNION SELECT fleet, unit, kind, ?4 FROM alerts WHERE fleet = ?1 AND unit = ?2",
            fleet,
            unit,
            STATE,
            now.steady,
        )
        cleared = self._run(
            "INSERT INTO outbox (fleet, unit, kind, payload) "
            "SELECT DISTINCT fleet, unit, kind, x'' FROM alerts WHERE fleet = ? AND unit = ?",
            fleet,
            unit,
        ).rowcount
        self._run("DELETE FROM alerts WHERE fleet = ? AND unit = ?", fleet, unit)
        self._run("DELETE FROM units WHERE fleet = ? AND name = ?", fleet, unit)
        return cleared

    def _open(self) -> sqlite3.Connection:
        if self._connection is None:
            self._connection = database.connect(self.path)
        return self._connection

    def _disconnect(self) -> None:
        if self._connection:
            with suppress(sqlite3.Error):
                self._connection.close()
        self._connection = None

    def _run(self, query: str, *arguments: object) -> sqlite3.Cursor:
        return self._open().execute(query, arguments)

    def _one(self, query: str, *arguments: object) -> Any:
        row = self._run(query, *arguments).fetchone()
        return row[0] if row else None


def new_id() -> str:
    return uuid.uuid4().hex

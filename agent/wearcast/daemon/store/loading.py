"""Reading fleets back: their units' rows, brought up to date by the journal."""

import sqlite3
import struct
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from wearcast.daemon.store import commits, database, layout_1
from wearcast.daemon.store.changes import StoredFleet
from wearcast.daemon.store.journal import Journal, Replay
from wearcast.engine.fleet import Fleet
from wearcast.engine.unit import Unit, rows
from wearcast.errors import InputError
from wearcast.time_units import seconds_in

_ROW = "layout, name, numbers, evidence, history, waiting"


class Loader:
    def __init__(self, path: Path, connection: Callable[[], sqlite3.Connection]) -> None:
        self._path, self._open = path, connection

    def fleet(self, fleet: str) -> StoredFleet | None:
        query = "SELECT time_unit, clock, basis, prior, policy FROM fleets WHERE name = ?"
        row = self._run(query, fleet).fetchone()
        return StoredFleet(*row) if row else None

    def has_rows(self, fleet: str) -> bool:
        return bool(self._run("SELECT 1 FROM units WHERE fleet = ?", fleet).fetchone())

    def row_names(self, fleet: str) -> Iterator[str]:
        query = "SELECT name FROM units WHERE fleet = ? ORDER BY rowid"
        return (name for (name,) in self._run(query, fleet))

    def units(self, fleet: str) -> Iterator[Unit]:
        """All of a fleet's units, as of the last commit."""
        replayed = self.replay(Journal(self.row_names), only=fleet).get(fleet)
        if replayed:
            replayed.settle()
        return self.rows(fleet, replayed.units if replayed else {})

    def rows(self, fleet: str, newer: Mapping[str, Unit]) -> Iterator[Unit]:
        """The `newer` units, and then every other one as its row has it."""
        yield from newer.values()
        unpack = self._unpacker(fleet)
        with self._decoding():
            for layout, *row in self._run(f"SELECT {_ROW} FROM units WHERE +fleet = ?", fleet):
                if row[0] not in newer:
                    yield unpack(layout, row)

    def replay(self, journal: Journal, only: str | None = None) -> dict[str, Fleet]:
        """Fleets of just the units that the journal names, brought up to date but not yet settled.

        `journal` is told what it holds.
        """
        replays: dict[str, Replay] = {}
        with self._decoding():
            for position, readings, memory in commits.read_journal(self._open()):
                journal.note(readings, memory)
                for fleet, now, topic, reading in readings:
                    if only in (None, fleet):
                        if fleet not in replays:
                            replays[fleet] = self._begin_replay(fleet)
                        replays[fleet].feed(position, now, topic, reading)
        return {name: replay.fleet for name, replay in replays.items()}

    def _begin_replay(self, fleet: str) -> Replay:
        stored, unpack = self.fleet(fleet), self._unpacker(fleet)
        if stored is None:
            raise database.damaged(self._path, f"its journal names the unknown fleet {fleet!r}")
        one = "WHERE fleet = ? AND name = ?"

        def load(name: str) -> tuple[Unit | None, int]:
            found = self._run(f"SELECT position, {_ROW} FROM units {one}", fleet, name).fetchone()
            if found:
                position, layout, *row = found
                return unpack(layout, row), position
            found = self._run(f"SELECT position FROM forgotten {one}", fleet, name).fetchone()
            return None, found[0] if found else 0

        return Replay(fleet, stored, load)

    def _unpacker(self, fleet: str) -> Callable[[int, Any], Unit]:
        """Of a row in either layout."""
        stored = self.fleet(fleet)
        stamps = seconds_in(stored.time_unit) if stored and stored.clock != "age" else None

        def unpack(layout: int, row: Any) -> Unit:
            is_old = layout != rows.LAYOUT
            return layout_1.unpack(row, stamps or 1.0) if is_old else rows.unpack(row)

        return unpack

    @contextmanager
    def _decoding(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (struct.error, zlib.error, ValueError, TypeError, IndexError) as error:
            raise database.damaged(self._path, error) from None

    def _run(self, query: str, *arguments: object) -> sqlite3.Cursor:
        return self._open().execute(query, arguments)

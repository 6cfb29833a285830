"""The state file as a file: its schema and migrations, its lock, and its backup."""

import fcntl
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import IO

from wearcast.errors import InputError
from wearcast.files import replacing

_APPLICATION_ID = int.from_bytes(b"Wear")

# Script n takes a database from version n to version n + 1. A released script is never edited.
MIGRATIONS = (
    f"""
    PRAGMA application_id = {_APPLICATION_ID};
    CREATE TABLE settings (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
    CREATE TABLE fleets (
        name TEXT PRIMARY KEY, time_unit TEXT NOT NULL, clock TEXT NOT NULL, basis TEXT NOT NULL);
    CREATE TABLE units (
        fleet TEXT NOT NULL, name TEXT NOT NULL, numbers BLOB NOT NULL, evidence BLOB NOT NULL,
        history BLOB NOT NULL, waiting TEXT, UNIQUE (fleet, name));
    CREATE TABLE forgotten (fleet TEXT NOT NULL, name TEXT NOT NULL, UNIQUE (fleet, name));
    CREATE TABLE alerts (
        id INTEGER PRIMARY KEY, fleet TEXT NOT NULL, unit TEXT NOT NULL, kind TEXT NOT NULL,
        payload BLOB NOT NULL);
    CREATE INDEX alerts_of_unit ON alerts (fleet, unit, kind);
    CREATE TABLE outbox (
        id INTEGER PRIMARY KEY AUTOINCREMENT, fleet TEXT NOT NULL, unit TEXT NOT NULL,
        kind TEXT NOT NULL, payload BLOB NOT NULL);
    CREATE TABLE commits (
        position INTEGER PRIMARY KEY, steady REAL NOT NULL, wall REAL NOT NULL,
        receipts BLOB NOT NULL);
    """,
    """
    CREATE TABLE decoder_memory (
        fleet TEXT NOT NULL, name TEXT NOT NULL, entry TEXT NOT NULL, UNIQUE (fleet, name));
    CREATE TABLE emptied (
        fleet TEXT NOT NULL, unit TEXT NOT NULL, kind TEXT NOT NULL, steady REAL NOT NULL,
        UNIQUE (fleet, unit, kind));
    CREATE TABLE lives (
        fleet TEXT NOT NULL, number INTEGER NOT NULL, unit TEXT NOT NULL, ended REAL NOT NULL,
        failed INTEGER NOT NULL, age REAL NOT NULL, time_unit TEXT NOT NULL, prior INTEGER NOT NULL,
        error REAL, bias REAL, coverage REAL, columns TEXT NOT NULL, path BLOB NOT NULL,
        UNIQUE (fleet, number));
    CREATE INDEX lives_by_outcome ON lives (fleet, failed, prior, number);
    CREATE INDEX lives_of_unit ON lives (fleet, unit, number);
    ALTER TABLE commits ADD COLUMN journal BLOB;
    ALTER TABLE fleets ADD COLUMN prior TEXT NOT NULL DEFAULT '';
    ALTER TABLE fleets ADD COLUMN policy TEXT NOT NULL DEFAULT '';
    ALTER TABLE forgotten ADD COLUMN position INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE units ADD COLUMN position INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE units ADD COLUMN layout INTEGER NOT NULL DEFAULT 1
        CHECK (layout > 1 OR length(numbers) = 212);
    """,
)


def lock(path: Path) -> IO[bytes]:
    """Claim the state file until the returned file is closed or the process ends."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        # A file of its own: closing any handle on the database would drop SQLite's locks.
        file = Path(f"{path.resolve()}.lock").open("ab")  # noqa: SIM115
    except OSError as error:
        raise InputError(
            f"{path}: cannot write there ({error.strerror}); set `state` to a writable place"
        ) from None
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        file.close()
        raise InputError(
            f"{path}: is in use by another agent; stop that one, or give this one its own `state`"
        ) from None
    return file


def connect(path: Path) -> sqlite3.Connection:
    """A connection whose commits survive a power cut."""
    connection = sqlite3.connect(path, isolation_level=None, timeout=2.0)
    try:
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA cache_size = -512")  # KiB; rows are seldom read twice
        connection.execute("PRAGMA secure_delete = OFF")  # or freed pages are written once more
        # Pages. One that is written often is then copied to the database less often.
        connection.execute("PRAGMA wal_autocheckpoint = 4000")
        connection.execute("PRAGMA journal_size_limit = 16777216")
    except sqlite3.Error:
        connection.close()
        raise
    return connection


def rewrite_log(connection: sqlite3.Connection) -> None:
    """Copy the write-ahead log into the database, and empty it.

    After a failed sync, Linux may keep pages in memory that it will never write. A power cut would
    leave a hole in the log, and take every later commit with it.
    """
    (busy, *_) = connection.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()
    if busy:
        raise sqlite3.OperationalError("another program is reading it")


def open_upgraded(path: Path) -> sqlite3.Connection:
    """Create or upgrade the database. One that is not fit to use is left exactly as it is."""
    version = _sound_version(path) if path.exists() and path.stat().st_size else 0
    try:
        with closing(connect(path)) as upgrade:
            for reached, script in enumerate(MIGRATIONS[version:], start=version + 1):
                upgrade.executescript(f"BEGIN; {script}; PRAGMA user_version = {reached}; COMMIT;")
        return connect(path)
    except sqlite3.Error as error:
        if "CHECK" in str(error):
            raise damaged(path, "a unit's row is cut short") from None
        raise InputError(
            f"{path}: cannot write it ({error}); check its permissions and the free space"
        ) from None


def back_up(path: Path, target: Path) -> None:
    """Copy one consistent moment of the database, also while an agent is writing to it."""
    if not path.exists():
        raise InputError(f"{path}: there is no state yet; run the agent first")
    if str(target.resolve()) in (f"{path.resolve()}{end}" for end in ("", "-wal", "-shm", ".lock")):
        raise InputError(f"{target}: is the state itself; choose another file for the backup")
    _sound_version(path)
    try:
        with (
            replacing(target) as scratch,
            closing(_read_only(path)) as source,
            closing(sqlite3.connect(scratch)) as copy,
        ):
            source.backup(copy)
            copy.execute("PRAGMA journal_mode = DELETE")
    except sqlite3.Error as error:
        raise InputError(f"{target}: the backup failed ({error}); check the free space") from None


def damaged(path: Path, detail: object) -> InputError:
    return InputError(
        f"{path}: is damaged or is not a Wearcast state file ({detail}), and was left untouched; "
        "restore a backup, or move it away to start afresh"
    )


def _read_only(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)


def _sound_version(path: Path) -> int:
    try:
        with closing(_read_only(path)) as connection:
            application, version, tables = connection.execute(
                "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master) "
                "FROM pragma_application_id, pragma_user_version"
            ).fetchone()
            if version > len(MIGRATIONS):
                raise InputError(
                    f"{path}: has schema version {version}, from a newer Wearcast, and was left "
                    "untouched; upgrade Wearcast, or restore a backup"
                )
            if application != _APPLICATION_ID and (tables or version):
                raise damaged(path, "it belongs to another program")
            (verdict,) = connection.execute("PRAGMA quick_check(1)").fetchone()
    except sqlite3.Error as error:
        if error.sqlite_errorname.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR")):
            raise damaged(path, error) from None
        raise InputError(
            f"{path}: cannot open it ({error}); check its permissions and the free space"
        ) from None
    if verdict != "ok":
        raise damaged(path, verdict.splitlines()[-1])
    return int(version)

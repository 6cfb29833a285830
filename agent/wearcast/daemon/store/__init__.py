"""The state file: its schema and migrations, the journal, the outbox, and backups. All SQL."""

from sqlite3 import Error as StorageError

from wearcast.daemon.store.changes import STATE, Changes, OutboxMessage, StoredFleet
from wearcast.daemon.store.store import Store, new_id

__all__ = ["STATE", "Changes", "OutboxMessage", "StorageError", "Store", "StoredFleet", "new_id"]

"""The state file: its schema and migrations, the outbox, and backups. All SQL."""

from sqlite3 import Error as StorageError

from wearcast.daemon.store.store import STATE, Changes, OutboxMessage, Store, StoredFleet, new_id

__all__ = ["STATE", "Changes", "OutboxMessage", "StorageError", "Store", "StoredFleet", "new_id"]

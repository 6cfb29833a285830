"""What the agent hands the store to commit."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from wearcast.daemon.store.logbook import Entry
from wearcast.engine.readings import Moment, Reading
from wearcast.engine.unit import Unit

STATE = "state"  # in the outbox, the kind of the message that clears a unit's retained state

Fed = tuple[str, Moment, str | None, Reading]  # to which fleet, when, and from which topic
Memories = dict[tuple[str, str], str | None]  # the decoders', by fleet and name; None deletes


class OutboxMessage(NamedTuple):
    """A retained message that must reach the broker. An empty one clears its topic."""

    fleet: str
    unit: str
    kind: str
    payload: bytes


class StoredFleet(NamedTuple):
    """What a fleet's stored numbers mean."""

    time_unit: str
    clock: str
    basis: str
    prior: str  # this and the policy are JSON, by which the journal is replayed
    policy: str


@dataclass
class Changes:
    """What has happened in memory since the last commit."""

    # For the journal
    readings: list[Fed] = field(default_factory=list)
    memory: Memories = field(default_factory=dict)
    receipts: list[bytes] = field(default_factory=list)

    # For the tables
    units: dict[tuple[str, str], Unit] = field(default_factory=dict)
    lives: list[Entry] = field(default_factory=list)
    memory_rows: Memories = field(default_factory=dict)
    drop_through: int = 0  # the position up to which the rows now make the journal needless
    outbox: list[OutboxMessage] = field(default_factory=list)  # of kind STATE: forget the unit
    fleets: dict[str, StoredFleet] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    session_lost: bool = False  # the broker will resend nothing, so the receipts are void
    saved_before: float = 0.0  # topics emptied before this steady time are not emptied again
    housekeeping: bool = False

    def __bool__(self) -> bool:
        return any(vars(self).values())

    @property
    def can_wait(self) -> bool:
        """For company: nothing but the journal has grown."""
        journal = "readings", "memory", "receipts"
        return not any(value for name, value in vars(self).items() if name not in journal)

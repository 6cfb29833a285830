"""The journal, which spares the disk: a reading takes some 40 bytes, and a unit's row over 1,000.

A commit appends its readings to the journal, and leaves their units' rows behind. A unit is then
its row, fed the journal's later readings under the prior and policy that are stored with its fleet.
Three rules keep that true, and the journal short:

1. A unit's row is written along with any alert or finished life of it, and any change that no
   reading made. So a replay repeats neither. An alert that it does raise, under a later release,
   is new and is sent.
2. All rows catch up in the commit that changes a fleet's prior or policy, and at a clean stop.
3. Once the journal is long, the rows catch up a few at a time, and its older part is dropped.

The decoders' memory goes the same way, except that its newest entry simply wins.
"""

import json
import zlib
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import groupby

from pydantic_core import from_json, to_json

from wearcast.daemon.store.changes import Changes, Fed, Memories, StoredFleet
from wearcast.engine.fleet import Fleet
from wearcast.engine.policy import Policy
from wearcast.engine.readings import Clock, Moment, Reading
from wearcast.engine.unit import Unit
from wearcast.models.prior import Prior

LONGEST = 110_000  # entries, without any unit
_ENTRY_BYTES = 300  # a larger entry of memory counts as several
_ROWS_A_COMMIT = 500  # while catching up, beyond two for each reading; so that no alert waits long


class Journal:
    """Knows which rows are behind, and says when to write them."""

    def __init__(self, row_names: Callable[[str], Iterable[str]]) -> None:
        self._row_names = row_names
        self._length = 0  # since the rows last began to catch up
        self._behind: defaultdict[str, set[str]] = defaultdict(set)
        self._memory: Memories = {}  # the newest last
        self._catching_up: deque[tuple[str, str]] = deque()
        self._drop_through: int | None = None  # the position up to which that frees the journal

    @property
    def is_catching_up(self) -> bool:
        return self._drop_through is not None

    def note(self, readings: list[Fed], memory: Memories, messages: int = 0) -> None:
        """Of one commit."""
        for fleet, _, _, reading in readings:
            self._behind[fleet].add(reading.unit)
        for key, entry in memory.items():
            self._memory.pop(key, None)
            self._memory[key] = entry
        size = sum(len(entry) for entry in memory.values() if entry) // _ENTRY_BYTES
        self._length += max(len(readings), messages, size, 1)

    def memory(self, fleet: str, rows: Iterable[tuple[str, str]]) -> Iterator[tuple[str, str]]:
        """A decoder's stored rows, brought up to date."""
        yield from (row for row in rows if (fleet, row[0]) not in self._memory)
        for (owner, name), entry in self._memory.items():
            if owner == fleet and entry is not None:
                yield name, entry

    def plan(self, changes: Changes, fleets: Mapping[str, Fleet], position: int) -> None:
        """Add the rows that are due to `changes`, just before they follow `position`."""
        self.note(changes.readings, changes.memory, len(changes.receipts))
        due = [*changes.units, *((message.fleet, message.unit) for message in changes.outbox)]
        due += ((entry.fleet, entry.life.unit) for entry in changes.lives)
        units = sum([len(fleet.units) for fleet in fleets.values()])
        if self._length >= longest(units) and not self.is_catching_up:
            self._begin_catching_up(position)
        count = min(_ROWS_A_COMMIT + 2 * len(changes.readings), len(self._catching_up))
        due += (self._catching_up.popleft() for _ in range(count))
        self._add_rows(changes, fleets, due)

    def empty(self, changes: Changes, fleets: Mapping[str, Fleet], position: int) -> None:
        """Add every row that is behind to `changes`, whose commit will then drop the journal."""
        self.note(changes.readings, changes.memory)
        changes.readings.clear()
        self._begin_catching_up(position)
        due, self._catching_up = self._catching_up, deque()
        self._add_rows(changes, fleets, due)

    def _begin_catching_up(self, position: int) -> None:
        # In the order of the table, and new rows in that of its index: each page is written once.
        self._catching_up.clear()
        for fleet, behind in self._behind.items():
            stored = [unit for unit in self._row_names(fleet) if unit in behind] if behind else []
            new = sorted(behind.difference(stored))
            self._catching_up.extend((fleet, unit) for unit in stored + new)
        self._drop_through, self._length = position, 0

    def _add_rows(
        self, changes: Changes, fleets: Mapping[str, Fleet], due: Iterable[tuple[str, str]]
    ) -> None:
        for name, unit in due:
            self._behind[name].discard(unit)
            if name in fleets and unit in fleets[name].units:
                changes.units[name, unit] = fleets[name].units[unit]
        if self._drop_through is not None and not self._catching_up:
            changes.drop_through, self._drop_through = self._drop_through, None
            changes.memory_rows |= self._memory
            self._memory = {}


def longest(units: int) -> int:
    """A start after a kill loads each row and replays each entry, which cost about the same."""
    return max(LONGEST - units, LONGEST // 5)


def pack(readings: list[Fed], memory: Memories) -> bytes:
    """This is part of the schema. A `Reading` may gain fields only at its end, with defaults."""
    if not (readings or memory):
        return b""
    # A column to each field is written faster, and compresses better.
    fleets, times, topics, fields = zip(*readings, strict=True) if readings else ((),) * 4
    # Readings that came together share their time.
    runs = [(*now, len(list(run))) for now, run in groupby(times)]
    content = fleets, runs, topics, list(zip(*fields, strict=True)), list(memory.items())
    return zlib.compress(to_json(content, inf_nan_mode="constants"), 1)


def unpack(packed: bytes) -> tuple[list[Fed], Memories]:
    if not packed:
        return [], {}
    fleets, runs, topics, fields, memory = from_json(zlib.decompress(packed))
    times = [now for steady, wall, count in runs for now in [Moment(steady, wall)] * count]
    columns = (map(tuple, column) if type(column[0]) is list else column for column in fields)
    readings = map(Reading, *columns) if fields else ()
    return (
        list(zip(fleets, times, topics, readings, strict=True)),
        {(fleet, name): entry for (fleet, name), entry in memory},
    )


def describe(fleet: Fleet) -> StoredFleet:
    prior, policy = fleet.prior, fleet.policy.model_dump_json(include=set(Policy.model_fields))
    return StoredFleet(prior.time_unit, fleet.clock.value, prior.basis(), prior.to_json(), policy)


class Replay:
    """A fleet as it was when the journal was written, on its way from its rows to the present."""

    def __init__(
        self, name: str, stored: StoredFleet, load: Callable[[str], tuple[Unit | None, int]]
    ) -> None:
        """`load` gives a unit's row, if any, and the position up to which that holds."""
        prior = Prior.model_validate(json.loads(stored.prior))
        policy = Policy.model_validate(json.loads(stored.policy))
        self.fleet = Fleet(name, prior, policy, Clock(stored.clock))
        self._load = load
        self._positions: dict[str, int] = {}

    def feed(self, position: int, now: Moment, topic: str | None, reading: Reading) -> None:
        fleet, name = self.fleet, reading.unit
        if name not in self._positions:
            unit, self._positions[name] = self._load(name)
            if unit:
                fleet.tracker.adopt(unit, relearn=False)
                fleet.units[name] = unit
        if position > self._positions[name]:
            with suppress(ArithmeticError):  # it was logged when the reading came
                fleet.feed(reading, now, topic)

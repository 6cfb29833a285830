"""What a decoder keeps between messages. It is committed along with the units."""

import json
from collections import OrderedDict
from collections.abc import Iterable
from typing import Any

from wearcast.daemon.payloads.limits import MAX_MEMORY_BYTES

Entry = dict[str, Any]  # of what JSON can hold
_OVERHEAD = 64  # bytes charged for each entry, so that their number is bounded too


class Memory:
    """Entries by name. Past the limit, those that have gone unused for longest are dropped."""

    def __init__(self, limit: int = MAX_MEMORY_BYTES) -> None:
        self.entries: OrderedDict[str, Entry] = OrderedDict()
        self._limit = limit
        self._sizes: dict[str, int] = {}
        self._total = 0
        self._changed: dict[str, None] = {}

    def load(self, rows: Iterable[tuple[str, str]]) -> None:
        for name, text in rows:
            self.entries[name] = json.loads(text)
            self._charge(name, text)

    def read(self, name: str) -> Entry | None:
        if name in self.entries:
            self.entries.move_to_end(name)
        return self.entries.get(name)

    def edit(self, name: str) -> Entry:
        """The entry, new if need be, for the caller to change."""
        self._changed[name] = None
        self.entries.setdefault(name, {})
        self.entries.move_to_end(name)
        return self.entries[name]

    def drop(self, name: str) -> None:
        if self.entries.pop(name, None) is not None:
            self._changed[name] = None

    def settle(self) -> dict[str, str | None]:
        """The rows to store since the last call, with None for those to delete."""
        rows: dict[str, str | None] = {}
        for name in self._changed:
            entry = self.entries.get(name)
            rows[name] = None if entry is None else json.dumps(entry, separators=(",", ":"))
            self._charge(name, rows[name])
        self._changed.clear()
        while self._total > self._limit:
            name, _ = self.entries.popitem(last=False)
            rows[name] = None
            self._charge(name, None)
        return rows

    def _charge(self, name: str, text: str | None) -> None:
        self._total -= self._sizes.pop(name, 0)
        if text is not None:
            self._sizes[name] = len(name) + len(text) + _OVERHEAD
            self._total += self._sizes[name]

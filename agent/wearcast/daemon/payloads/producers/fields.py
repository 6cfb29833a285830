"""Readings from fields that arrive one by one: on topics of their own, or as Sparkplug metrics.

The newest value of each field is kept. A reading is made when the value arrives, with the newest
of the others. It is *open* while it waits for the rest of its signals, or for a field that it
cannot do without, and closes when those have come, when its next value comes, or after a moment.
"""

import math
from collections.abc import Container
from typing import Any

from wearcast.daemon.payloads.paths import roots
from wearcast.daemon.payloads.producers.memory import Entry, Memory
from wearcast.daemon.payloads.records import SENT_AT, RecordReader
from wearcast.daemon.payloads.rejections import Rejection, UnreadableError, show
from wearcast.daemon.payloads.results import Result
from wearcast.daemon.payloads.spec import PayloadSpec

GATHER_SECONDS = 3.0  # within which the fields of one measurement arrive
_TIMEOUT = 86400.0  # long enough for an hour meter that is sent on change, over a night's stop


class Fields:
    def __init__(self, spec: PayloadSpec, reader: RecordReader, memory: Memory) -> None:
        self._reader, self._memory = reader, memory
        # A Sparkplug node reports every change, so what it leaves out is still true.
        self._by_exception = spec.format == "sparkplug"
        self._timeout = spec.field_timeout or (math.inf if self._by_exception else _TIMEOUT)
        needed = [spec.age or spec.timestamp, spec.select, spec.quality]
        self._needed = {path: roots(path) for path in needed if path}
        self._measured = {path: roots(path) for path in spec.measured}
        self.measured = _names(spec.measured)
        self.wanted = _names([path for _, path in spec.paths()])
        self._open: set[str] = set()

    def resume(self) -> None:
        """Call once the memory is loaded."""
        self._open = {source for source, entry in self._memory.entries.items() if "open" in entry}

    def holds(self, source: str, name: str, value: Any) -> bool:
        kept = (self._memory.read(source) or {}).get("newest", {})
        return name in kept and kept[name][0] == value

    def take(
        self, source: str, unit: str | None, arrived: dict[str, Any], now: float
    ) -> list[Result]:
        """`source` names the entry in the memory. `arrived` holds fields that came together."""
        entry = self._memory.edit(source)
        newest = entry.setdefault("newest", {})
        values = [name for name in arrived if name in self.measured]
        results: list[Result] = []
        if (reading := entry.get("open")) and (
            _is_overdue(reading, now) or any(name in reading["values"] for name in values)
        ):
            results += self._close(source, entry)
        newest.update({name: [value, now] for name, value in arrived.items() if name != SENT_AT})

        if values:
            reading = entry.setdefault("open", {"unit": unit, "since": now, "values": []})
            reading["values"] += values
            fresh = {name: value for name, (value, at) in newest.items() if self._fresh(at, now)}
            reading["record"] = fresh | arrived
            self._open.add(source)
        elif reading := entry.get("open"):
            reading["record"] = arrived | reading["record"]
        if reading and (self._by_exception or self._is_whole(reading)):
            results += self._close(source, entry)
        return results

    def sweep(self, now: float) -> list[Result]:
        """Close the readings that have waited long enough."""
        self._open = {source for source in self._open if source in self._memory.entries}
        entries = self._memory.entries
        due = [s for s in sorted(self._open) if _is_overdue(entries[s].get("open"), now)]
        results: list[Result] = []
        for source in due:
            unit = entries[source]["open"]["unit"]
            for result in self._close(source, self._memory.edit(source)):
                if unit and isinstance(result, Rejection):  # no topic is at hand to name it
                    result = result._replace(detail=f"for unit {show(unit)}, {result.detail}")
                results.append(result)
        return results

    def _fresh(self, arrival: float, now: float) -> bool:
        return now - arrival <= self._timeout

    def _is_whole(self, reading: Entry) -> bool:
        return not (
            _lacking(self._measured, reading["values"]) or _lacking(self._needed, reading["record"])
        )

    def _close(self, source: str, entry: Entry) -> list[Result]:
        self._open.discard(source)
        reading = entry.pop("open")
        record = reading["record"]
        if stale := sorted(_lacking(self._needed, record) & entry["newest"].keys()):
            detail = f"{show(stale[0])} last came over {self._timeout:g} s before the value"
            remedy = "send it more often, or raise field_timeout"
            return [Rejection("stale_field", f"{detail}; {remedy}")]
        try:
            made = self._reader.read(record, reading["unit"])
        except UnreadableError as error:
            return [error.rejection]
        return [made] if made else []


def _names(paths: list[str]) -> set[str]:
    """A field is named by the first key of a path or, if it has a dot in its name, by the whole."""
    return {name for path in paths for name in (path, *roots(path))}


def _lacking(paths: dict[str, set[str]], at_hand: Container[str]) -> set[str]:
    """The names by which the paths that cannot be followed might be served."""
    return {
        name
        for path, keys in paths.items()
        if path not in at_hand and (absent := [key for key in keys if key not in at_hand])
        for name in (path, *absent)
    }


def _is_overdue(reading: Entry | None, now: float) -> bool:
    return reading is not None and now - reading["since"] > GATHER_SECONDS

"""One record to one reading."""

import math
from contextlib import suppress
from copy import copy
from datetime import UTC
from typing import Any, Self, TypeVar
from zoneinfo import ZoneInfo

from wearcast.daemon.payloads.paths import Finder, finder, is_true
from wearcast.daemon.payloads.rejections import UnreadableError, show
from wearcast.daemon.payloads.senml import SUPERSEDED, companion
from wearcast.daemon.payloads.spec import PayloadSpec
from wearcast.daemon.payloads.values import to_age, to_name, to_number, to_timestamp
from wearcast.engine.readings import Reading

_Lacking = TypeVar("_Lacking")


class RecordReader:
    def __init__(self, spec: PayloadSpec) -> None:
        # SenML's keys name records, which the pack's reader has looked up.
        locate = companion if spec.format == "senml" else finder
        value = "v" if spec.format == "senml" else spec.value
        timestamp = spec.timestamp or ("timestamp" if spec.dated else None)
        self._value: Finder = finder(value) if value else lambda record: record
        self._select, self._quality = _optional(spec.select), _optional(spec.quality)
        self._unit, self._timestamp = _optional(spec.unit), _optional(timestamp)
        self._age = locate(spec.age) if spec.age else None
        self._stress = locate(spec.stress) if spec.stress else None
        self._signals = [locate(path) for path in spec.signals.values()]
        self._conditions = [locate(path) for path in spec.conditions.values()]
        self._needs_timestamp = spec.timestamp is not None
        self._zone = UTC if spec.timezone == "UTC" else ZoneInfo(spec.timezone)
        self._scale, self._offset = spec.scale, spec.offset
        self._rescales = (spec.scale, spec.offset) != (1.0, 0.0)

        self._value_label = f"value {show(spec.value)}" if spec.value else "the value"
        self._unit_label = f"unit {show(spec.unit)}" if spec.unit else "the unit in the topic"
        self._signal_labels = [f"signal {show(path)}" for path in spec.signals.values()]
        self._age_label = f"age {show(spec.age)}"
        self._time_label = f"timestamp {show(spec.timestamp)}" if spec.timestamp else "the time"
        self._quality_label = f"quality {show(spec.quality)}"

    def read(self, record: Any, topic_unit: str | None) -> Reading | None:
        """The record's reading, or None if it is not selected. Raises UnreadableError."""
        if self._select and not is_true(self._select(record)):
            return None
        # Only true will do: a code of 0 is good in OPC UA and bad in OPC DA.
        if self._quality and (quality := self._quality(record)) is not True:
            raise UnreadableError(
                "bad_quality", f"{self._quality_label} is {show(quality)}, not true"
            )
        if self._signals:
            value, signals = math.nan, self._read_signals(record)
        else:
            value, signals = to_number(self._value(record), self._value_label), ()
        if self._rescales:
            value = to_number(value * self._scale + self._offset, "the scaled value")
        return Reading(
            to_name(self._unit(record) if self._unit else topic_unit, self._unit_label),
            value,
            to_age(self._age(record), self._age_label) if self._age else None,
            self._read_timestamp(self._timestamp, record) if self._timestamp else None,
            _number_or(None, self._stress, record) if self._stress else None,
            signals,
            _numbers(self._conditions, record) if self._conditions else (),
        )

    def inheriting(self, message: Any, records: list[Any]) -> Self:
        """A reader for one batch, which takes from the message what none of its records has."""
        reader = copy(self)
        reader._unit, reader._age, reader._timestamp, reader._stress = (
            find and _inherit(find, message, records)
            for find in (self._unit, self._age, self._timestamp, self._stress)
        )
        reader._conditions = [_inherit(find, message, records) for find in self._conditions]
        return reader

    def _read_signals(self, record: Any) -> tuple[float, ...]:
        signals = _numbers(self._signals, record)
        if all(map(math.isnan, signals)):
            for find, label in zip(self._signals, self._signal_labels, strict=True):
                if (found := find(record)) is not None:
                    to_number(found, label)  # which says what is wrong with it
            raise UnreadableError(
                "missing", f"{self._signal_labels[0]} is absent or null, and so is every other"
            )
        return signals

    def _read_timestamp(self, find: Finder, record: Any) -> float | None:
        try:
            found = find(record)
            if found is None and not self._needs_timestamp:
                return None
            if found is SUPERSEDED:
                raise UnreadableError(
                    "bad_time", "of several relative times only the newest is read; send 'bt'"
                )
            return to_timestamp(found, self._time_label, self._zone)
        except UnreadableError:
            if self._age:  # the time is only shown, and not worth a reading
                return None
            raise


def _optional(path: str | None) -> Finder | None:
    return finder(path) if path else None


def _numbers(finders: list[Finder], record: Any) -> tuple[float, ...]:
    return tuple([_number_or(math.nan, find, record) for find in finders])


def _number_or(lacking: _Lacking, find: Finder, record: Any) -> float | _Lacking:
    """For what a reading can do without."""
    try:
        return to_number(find(record), "")
    except UnreadableError:
        return lacking


def _inherit(find: Finder, message: Any, records: list[Any]) -> Finder:
    with suppress(UnreadableError):
        if all(find(record) is None for record in records):
            shared = find(message)
            return lambda _: shared
    return find

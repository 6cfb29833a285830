"""One record to one reading."""

import math
from contextlib import suppress
from copy import copy
from datetime import UTC
from operator import itemgetter
from typing import Any, Self, TypeVar
from zoneinfo import ZoneInfo

from wearcast.daemon.payloads.formats.senml import SUPERSEDED, companion
from wearcast.daemon.payloads.paths import Finder, finder, is_true
from wearcast.daemon.payloads.rejections import UnreadableError, show
from wearcast.daemon.payloads.spec import PayloadSpec
from wearcast.daemon.payloads.values import to_age, to_name, to_number, to_timestamp
from wearcast.engine.readings import Reading
from wearcast.errors import InputError
from wearcast.models.attributes import Attributes
from wearcast.time_units import CLOCK_UNITS, seconds_in

SENT_AT = ""  # the key of the time in a record of metrics, none of which has an empty name
_Lacking = TypeVar("_Lacking")


class RecordReader:
    def __init__(
        self, spec: PayloadSpec, time_unit: str, attributes: Attributes | None = None
    ) -> None:
        self.new_values: dict[str, None] = {}  # of attributes, which the caller reports and empties
        self._attributes = attributes
        self._notation = spec.notation

        def optional(path: str | None) -> Finder | None:
            return finder(path, self._notation) if path else None

        def locate(path: str) -> Finder:
            # SenML's keys name records, which the pack's reader has looked up.
            return companion(path) if spec.format == "senml" else finder(path, self._notation)

        value = "v" if spec.format == "senml" else spec.value
        timestamp = spec.timestamp or ("timestamp" if spec.dated else None)
        self._value: Finder = optional(value) or (lambda record: record)
        self._select, self._quality = optional(spec.select), optional(spec.quality)
        self._unit = optional(spec.unit)
        self._timestamp = itemgetter(SENT_AT) if spec.format == "sparkplug" else optional(timestamp)
        self._age = locate(spec.age) if spec.age else None
        self._age_ratio = _age_ratio(spec.age_unit, time_unit)
        self._stress = locate(spec.stress) if spec.stress else None
        self._signals = [locate(path) for path in spec.signals.values()]
        self._conditions = [locate(path) for path in spec.conditions.values()]
        self._kind = [locate(path) for path in spec.attributes.values()]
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
            value, signals = to_number(self._value(record), self._value_label, self._notation), ()
        if self._rescales:
            value = to_number(value * self._scale + self._offset, "the scaled value")
        unit = to_name(self._unit(record) if self._unit else topic_unit, self._unit_label)
        age = to_age(self._age(record), self._age_label, self._notation) if self._age else None
        if age and self._age_ratio:
            age = to_number(age * self._age_ratio[0] / self._age_ratio[1], "the converted age")
        fields = (
            unit,
            value,
            age,
            self._read_timestamp(self._timestamp, record) if self._timestamp else None,
            self._number_or(None, self._stress, record) if self._stress else self._factor(record),
            signals,
            self._numbers(self._conditions, record) if self._conditions else (),
        )
        return tuple.__new__(Reading, fields)  # twice as fast as `Reading(...)`

    def inheriting(self, message: Any, records: list[Any]) -> Self:
        """A reader for one batch, which takes from the message what none of its records has."""
        reader = copy(self)
        reader._unit, reader._age, reader._timestamp, reader._stress = (
            find and _inherit(find, message, records)
            for find in (self._unit, self._age, self._timestamp, self._stress)
        )
        reader._conditions = [_inherit(find, message, records) for find in self._conditions]
        reader._kind = [_inherit(find, message, records) for find in self._kind]
        return reader

    def _factor(self, record: Any) -> float | None:
        if self._attributes is None:
            return None
        values = [_word(find, record) for find in self._kind]
        self.new_values.update(dict.fromkeys(self._attributes.new_values(values)))
        return self._attributes.factor(values)

    def _read_signals(self, record: Any) -> tuple[float, ...]:
        signals = self._numbers(self._signals, record)
        if all(map(math.isnan, signals)):
            for find, label in zip(self._signals, self._signal_labels, strict=True):
                if (found := find(record)) is not None:
                    to_number(found, label, self._notation)  # which says what is wrong with it
            raise UnreadableError(
                "missing", f"{self._signal_labels[0]} is absent or null, and so is every other"
            )
        return signals

    def _numbers(self, finders: list[Finder], record: Any) -> tuple[float, ...]:
        return tuple([self._number_or(math.nan, find, record) for find in finders])

    def _number_or(self, lacking: _Lacking, find: Finder, record: Any) -> float | _Lacking:
        """For what a reading can do without."""
        try:
            return to_number(find(record), "", self._notation)
        except UnreadableError:
            return lacking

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


def _word(find: Finder, record: Any) -> object:
    with suppress(UnreadableError):
        if isinstance(found := find(record), str | int | float):
            return found
    return None


def _age_ratio(age_unit: str | None, time_unit: str) -> tuple[float, float] | None:
    """As two numbers, so that 900,000 s are exactly 250 h."""
    if age_unit is None or age_unit.lower() == time_unit.lower():
        return None
    sent, wanted = seconds_in(age_unit), seconds_in(time_unit)
    if sent is None or wanted is None:
        raise InputError(
            f"age_unit: {age_unit!r} cannot be converted to the prior's {time_unit!r}; both must "
            f"be among {CLOCK_UNITS}"
        )
    return sent, wanted


def _inherit(find: Finder, message: Any, records: list[Any]) -> Finder:
    with suppress(UnreadableError):
        if all(find(record) is None for record in records):
            shared = find(message)
            return lambda _: shared
    return find

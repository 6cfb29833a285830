"""Producers whose every message holds whole readings."""

from collections.abc import Callable
from operator import attrgetter
from typing import Any

from wearcast.daemon.mqtt.patterns import TopicPattern
from wearcast.daemon.payloads.formats.binary import BinaryReader
from wearcast.daemon.payloads.formats.delimited import DelimitedReader
from wearcast.daemon.payloads.formats.documents import parse_bare, parse_json
from wearcast.daemon.payloads.formats.influx import influx_records
from wearcast.daemon.payloads.formats.senml import SenmlReader
from wearcast.daemon.payloads.paths import finder, is_plain
from wearcast.daemon.payloads.records import RecordReader
from wearcast.daemon.payloads.rejections import (
    Rejection,
    UnreadableError,
    check_count,
    check_size,
    show,
)
from wearcast.daemon.payloads.results import Result
from wearcast.daemon.payloads.spec import PayloadSpec
from wearcast.engine.readings import Moment, Reading


class WholeMessages:
    def __init__(self, spec: PayloadSpec, reader: RecordReader, max_payload_bytes: int) -> None:
        pattern = TopicPattern(spec.topic)
        self.filter = pattern.filter
        self._match, self._unit = pattern.match, pattern.unit
        self._max_payload_bytes = max_payload_bytes
        self._parse = _parser(spec)
        self._reader = reader
        self._records = finder(spec.records, spec.notation) if spec.records else None
        self._records_label = f"records {show(spec.records)}"
        # A path such as [0] reads the array itself; a key can only mean the array's objects.
        by_key = not any(path.lstrip().startswith("[") for path in spec.signals.values())
        self._array_is_batch = spec.format != "json" or (
            by_key if spec.signals else is_plain(spec.value or "")
        )
        self._order = attrgetter("age" if spec.age else "timestamp")

    def decode(self, topic: str, payload: bytes, _: Moment, __: bool) -> list[Result] | None:
        match = self._match(topic)
        if match is None:
            return None
        unit = self._unit(match)
        try:
            check_size(len(payload), self._max_payload_bytes)
            message = self._parse(payload)
            if self._records:
                records = self._list_records(self._records(message))
                return self._read_batch(self._reader.inheriting(message, records), records, unit)
            if type(message) is list and self._array_is_batch:
                return self._read_batch(self._reader, self._list_records(message), unit)
            reading = self._reader.read(message, unit)
        except UnreadableError as error:
            return [error.rejection]
        return [] if reading is None else [reading]

    def origin(self, topic: str) -> str | None:
        return topic

    def why_nothing(self, topic: str) -> str:
        return "no record was selected"

    def _list_records(self, found: Any) -> list[Any]:
        if found is None:
            raise UnreadableError("missing", f"{self._records_label} is absent or null")
        records = found if isinstance(found, list) else [found]
        check_count(len(records))
        return records

    def _read_batch(
        self, reader: RecordReader, records: list[Any], unit: str | None
    ) -> list[Result]:
        readings: list[Reading] = []
        rejections: list[Rejection] = []
        for record in records:
            try:
                if isinstance(record, Rejection):
                    rejections.append(record)
                elif reading := reader.read(record, unit):
                    readings.append(reading)
            except UnreadableError as error:
                rejections.append(error.rejection)
        # Some producers list the newest first, and the engine would drop the rest as older.
        if None not in map(self._order, readings):
            readings.sort(key=self._order)
        return [*readings, *rejections]


def _parser(spec: PayloadSpec) -> Callable[[bytes], Any]:
    if spec.format == "senml":
        companions = [spec.age, spec.stress, *spec.signals.values(), *spec.conditions.values()]
        companions += spec.attributes.values()
        return SenmlReader(spec.measured, [name for name in companions if name])
    if spec.format == "influx":
        return influx_records
    if spec.format == "delimited":
        return DelimitedReader(spec.columns, spec.delimiter)
    if spec.format == "binary":
        return BinaryReader(spec.types, spec.columns, spec.byte_order)
    return parse_json if spec.measured else parse_bare

"""Producers that give each field a topic of its own."""

from collections.abc import Callable
from typing import Any

from wearcast.daemon.mqtt.patterns import TopicPattern
from wearcast.daemon.payloads.formats.binary import BinaryReader
from wearcast.daemon.payloads.formats.documents import parse_field
from wearcast.daemon.payloads.limits import MAX_FIELD_BYTES
from wearcast.daemon.payloads.producers.fields import Fields
from wearcast.daemon.payloads.rejections import UnreadableError, check_size, show
from wearcast.daemon.payloads.results import Result
from wearcast.daemon.payloads.spec import PayloadSpec
from wearcast.daemon.payloads.values import to_name
from wearcast.engine.readings import Moment


class FieldTopics:
    def __init__(self, spec: PayloadSpec, fields: Fields, max_payload_bytes: int) -> None:
        self._pattern = TopicPattern(spec.topic, fields.wanted)
        self.filter = self._pattern.filter
        self._covers = TopicPattern(self.filter).match
        self._spec, self._fields = spec, fields
        self._max_bytes = min(max_payload_bytes, MAX_FIELD_BYTES)
        self._parse: Callable[[bytes], Any] = parse_field
        if spec.format == "binary":
            self._parse = BinaryReader(spec.types, (), spec.byte_order)

    def decode(
        self, topic: str, payload: bytes, now: Moment, retained: bool
    ) -> list[Result] | None:
        match = self._pattern.match(topic)
        if match is None:
            return [] if self._covers(topic) else None
        name, unit = match["field"], self._pattern.unit(match)
        try:
            source = "unit " + ("" if unit is None else to_name(unit, "the unit in the topic"))
            check_size(len(payload), self._max_bytes)
            value = self._parse(payload)
        except UnreadableError as error:
            return [error.rejection]
        # Each subscription brings it again, and it would be paired with newer fields.
        if retained and self._fields.holds(source, name, value):
            return []
        return self._fields.take(source, unit, {name: value}, now.steady)

    def origin(self, topic: str) -> str | None:
        # Only the value's own topic, since a + may stand for another word in each field's.
        match = self._pattern.match(topic)
        is_value = self._spec.value and match and match["field"] in self._fields.measured
        return topic if is_value else None

    def why_nothing(self, topic: str) -> str:
        match = self._pattern.match(topic)
        if match is None:
            return f"no key of the fleet names this topic's field; it has {self._keys()}"
        if match["field"] not in self._fields.measured:
            return f"the field {show(match['field'])} is kept for the next value"
        otherwise = ", or is not selected" if self._spec.select else ""
        return f"the value waits for other fields{otherwise}"

    def _keys(self) -> str:
        return ", ".join(f"{key} = {show(path)}" for key, path in self._spec.paths())

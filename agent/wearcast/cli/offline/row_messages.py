"""A table's rows as the messages that a fleet reads."""

import json
import math
from collections.abc import Iterator
from typing import Any

from wearcast.daemon.mqtt.topics import UNPRINTABLE
from wearcast.daemon.payloads import Decoder, PayloadSpec, Rejection
from wearcast.daemon.payloads.paths import Node, is_plain, path_to, syntax
from wearcast.engine.forecasting.forecaster import iso_time
from wearcast.engine.readings import Reading
from wearcast.errors import InputError
from wearcast.survival.life import Life
from wearcast.tables import Table

Keys = tuple[str, ...]  # from the top of a message down to a value
Message = tuple[str, str]  # the topic and the payload
_MEASURED = ("value", "signals")


class UnwritableError(InputError):
    """The fleet reads its messages in a way that cannot be turned round."""


class RowWriter:
    def __init__(self, table: Table, topic: str, fleet: PayloadSpec | None) -> None:
        """The table's ages must be in the unit that is to be sent."""
        spec = fleet or PayloadSpec(topic="{unit}", value="value", age="age")
        if spec.format != "json":
            raise UnwritableError(f"it reads the format {spec.format}, and replay writes JSON")
        if spec.has_fields and "{field" not in topic:
            raise InputError(f"--topic: write it with {{field}}, as the fleet's {spec.topic!r} is")
        self._table, self._topic, self._spec = table, topic, spec
        first = table.paths[0]
        self._keys: dict[tuple[str, str], Keys] = {}  # by the role and name of what goes there
        for role in "unit", "quality", "age", "timestamp", "stress":
            if (path := getattr(spec, role)) and (keys := _keys_of(path)):
                self._place(role, "", keys)
        # Under a prior of age alone, the age may serve as the value.
        if first.signals is None and not (spec.value and spec.value == spec.age):
            self._place("value", "", _writable(spec.value) if spec.value else ())
        for role in "signals", "conditions", "attributes":
            for name in getattr(table, role):
                self._place(role, name, _writable(getattr(spec, role).get(name) or path_to(name)))
        if () not in self._keys.values() and not spec.has_fields:
            self._add_usual_keys(first, are_needed=fleet is None)
        for life in table.paths:
            self._topic_of(life.unit)  # which refuses a name before anything is sent

    def messages(self, life: Life, row: int) -> list[Message]:
        """One, unless each field has a topic of its own."""
        record: Any = {}
        for keys, content in self._contents(life, row):
            record = _with(record, keys, content)
        topic = self._topic_of(life.unit)
        if self._spec.has_fields:
            return [(topic.replace("+", name), self._text(part)) for name, part in record.items()]
        if self._spec.records:
            record = _with({}, _writable(self._spec.records), [record])
        return [(topic, self._text(record))]

    def check(self, decoder: Decoder) -> None:
        """Make sure that the fleet would take a reading from each unit's first row."""
        for life in self._table.paths:
            messages = self.messages(life, 0)
            topic, payload = messages[-1]
            decoded = [decoder.decode(topic, payload.encode()) for topic, payload in messages]
            if decoded[-1] is None:
                raise InputError(f"--topic: the fleet reads {self._spec.topic!r}, not {topic!r}")
            results = [result for each in decoded for result in each or ()]
            if rejected := [each.detail for each in results if isinstance(each, Rejection)]:
                raise UnwritableError(f"it would reject {payload}, since {rejected[0]}")
            readings = [each for each in results if isinstance(each, Reading)]
            if not readings and not self._spec.has_fields:  # where it may wait for a blank signal
                raise UnwritableError(f"its `select` would skip {payload}")
            if self._spec.unit and readings and readings[0].unit != life.unit:
                raise UnwritableError(f"it would take {life.unit!r} for {readings[0].unit!r}")

    def _text(self, content: object) -> str:
        """A bare number is read as text, with the fleet's decimal mark."""
        text = json.dumps(content)
        return text.replace(".", self._spec.decimal) if isinstance(content, float) else text

    def _place(self, role: str, name: str, keys: Keys) -> None:
        if self._is_taken(keys):
            raise InputError(
                f"{self._table.source}: a message has its own {'.'.join(keys)!r}, so no signal, "
                "condition or value can have that key; rename the column, or the fleet's key"
            )
        self._keys[role, name] = keys

    def _is_taken(self, keys: Keys) -> bool:
        return any(keys[: len(own)] == own[: len(keys)] for own in self._keys.values())

    def _add_usual_keys(self, first: Life, are_needed: bool) -> None:
        """What the fleet does not read is sent all the same, for other subscribers."""
        known = {"age": first.ages, "stress": first.stresses, "timestamp": first.timestamps}
        for role, numbers in known.items():
            keys = ("ts" if role == "timestamp" else role,)
            is_wanted = numbers is not None and (role, "") not in self._keys
            if is_wanted and (are_needed or not self._is_taken(keys)):
                self._place(role, "", keys)

    def _contents(self, life: Life, row: int) -> Iterator[tuple[Keys, object]]:
        spec, table = self._spec, self._table
        contents: dict[tuple[str, str], object] = {
            ("unit", ""): life.unit,
            ("quality", ""): True,
            ("age", ""): life.ages.item(row),
            ("value", ""): (life.values.item(row) - spec.offset) / spec.scale,
        }
        if life.stresses is not None:
            contents["stress", ""] = life.stresses.item(row)
        if life.timestamps is not None:
            contents["timestamp", ""] = iso_time(life.timestamps.item(row))
        for role in "signals", "conditions":
            if (numbers := getattr(life, role)) is not None:
                named = zip(getattr(table, role), numbers[row].tolist(), strict=True)
                contents |= {(role, name): each for name, each in named if not math.isnan(each)}
        if life.attributes is not None:
            words = zip(table.attributes, life.attributes[row].tolist(), strict=True)
            contents |= {("attributes", name): word for name, word in words if word}
        # A field that makes a reading goes last, when the others are there to join it.
        roles = sorted(self._keys, key=lambda role: spec.has_fields and role[0] in _MEASURED)
        return ((self._keys[role], contents[role]) for role in roles if role in contents)

    def _topic_of(self, unit: str) -> str:
        """With + for the field, since no unit's name can hold that."""
        topic = self._topic
        if self._spec.has_fields:
            topic = topic.replace("{field#}", "+").replace("{field}", "+")
        if "{unit" not in topic:
            return topic
        has_levels = "{unit#}" in topic
        if set(unit) & set("+#" if has_levels else "/+#") or UNPRINTABLE.search(unit):
            raise InputError(
                f"{self._table.source}: unit {unit!r} cannot be a level of a topic; rename it "
                "without /, +, # and control characters"
            )
        return topic.replace("{unit#}" if has_levels else "{unit}", unit)


def _with(record: Any, keys: Keys, content: object) -> Any:
    if not keys:
        return content
    return record | {keys[0]: _with(record.get(keys[0], {}), keys[1:], content)}


def _writable(path: str) -> Keys:
    if keys := _keys_of(path):
        return keys
    raise UnwritableError(f"its path {path!r} is an expression, and replay writes only plain keys")


def _keys_of(path: str) -> Keys | None:
    """None for a path that does more than follow keys."""
    return tuple(path.split(".")) if is_plain(path) else _keys_in(syntax(path))


def _keys_in(node: Node) -> Keys | None:
    if node["type"] == "field":
        return (node["value"],)
    if node["type"] != "subexpression":
        return None
    parts = [_keys_in(child) for child in node["children"]]
    return None if None in parts else tuple(key for part in parts for key in part or ())

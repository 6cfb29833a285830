"""The keys of a fleet's configuration that say how to read its messages."""

import re
from collections.abc import Sequence
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator, Field, model_validator

from wearcast.daemon.mqtt.patterns import TopicPattern
from wearcast.daemon.payloads.formats.binary import ByteOrder, NumberType
from wearcast.daemon.payloads.mistakes import Mistake, mistakes_in
from wearcast.daemon.payloads.paths import finder, path_to, roots
from wearcast.daemon.payloads.rejections import UnreadableError, show
from wearcast.daemon.payloads.values import Notation
from wearcast.engine.policy import Duration
from wearcast.errors import InputError
from wearcast.schema import Number, Schema

SPARKPLUG_ROOT = "spBv1.0"
_FORMATS_OF_KEY = {
    "records": ("json",),
    "timestamp": ("json", "influx", "delimited", "binary"),
    "columns": ("delimited", "binary"),
    "delimiter": ("delimited",),
    "types": ("binary",),
    "byte_order": ("binary",),
    "rebirth": ("sparkplug",),
}
_PATH_KEYS = ("value", "age", "timestamp", "stress", "unit", "select", "quality")


def _check_pattern(pattern: str) -> str:
    TopicPattern(pattern)
    return pattern


def _check_path(path: str) -> str:
    finder(path)
    return path


def _check_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(
            f"{show(name)} is not a known time zone; give an IANA name such as 'Europe/Berlin'"
        ) from None
    return name


def _check_scale(scale: float) -> float:
    if scale == 0.0:
        raise ValueError("0 would make every reading the same; leave it out for no scaling")
    return scale


def _check_suffix(suffix: str) -> str:
    if not suffix or suffix != suffix.strip() or suffix[0] in "0123456789.,":
        raise ValueError(f'{show(suffix)} is no unit of measurement; write it like "mm"')
    return suffix


def _check_delimiter(delimiter: str) -> str:
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise ValueError('give one character other than a quote or a line break, such as ";"')
    return delimiter


_Path = Annotated[str, AfterValidator(_check_path)]


class PayloadSpec(Schema):
    topic: Annotated[str, AfterValidator(_check_pattern)]
    format: Literal["json", "senml", "influx", "delimited", "binary", "sparkplug"] = "json"
    records: _Path | None = None
    select: _Path | None = None
    quality: _Path | None = None
    unit: _Path | None = None
    value: _Path | None = None
    age: _Path | None = None
    timestamp: _Path | None = None
    stress: _Path | None = None
    signals: dict[str, _Path] = Field(default_factory=dict)
    conditions: dict[str, _Path] = Field(default_factory=dict)
    attributes: dict[str, _Path] = Field(default_factory=dict)
    timezone: Annotated[str, AfterValidator(_check_zone)] = "UTC"
    scale: Annotated[Number, AfterValidator(_check_scale)] = 1.0
    offset: Number = 0.0
    age_unit: str | None = None
    decimal: Literal[".", ","] = "."
    suffixes: list[Annotated[str, AfterValidator(_check_suffix)]] = Field(default_factory=list)
    columns: list[str] = Field(default_factory=list)
    delimiter: Annotated[str, AfterValidator(_check_delimiter)] = ","
    types: list[NumberType] = Field(default_factory=list)
    byte_order: ByteOrder = "ABCD"
    field_timeout: Duration | None = None
    rebirth: bool = Field(False, strict=True)

    @property
    def dated(self) -> bool:
        """Do readings carry a timestamp? Where the format has its own, one may still lack it."""
        return self.timestamp is not None or self.format in ("senml", "influx", "sparkplug")

    @property
    def has_fields(self) -> bool:
        """Does a reading come in parts?"""
        return self.format == "sparkplug" or TopicPattern(self.topic).names_field

    @property
    def notation(self) -> Notation:
        return Notation(self.decimal, self.suffixes)

    @property
    def measured(self) -> list[str]:
        """The paths of the value, or of the signals."""
        return [self.value] if self.value else [*self.signals.values()]

    def paths(self) -> list[tuple[str, str]]:
        """Each path into a record, after the key that gives it."""
        return [
            *((key, getattr(self, key)) for key in _PATH_KEYS if getattr(self, key)),
            *((f"signals.{name}", path) for name, path in self.signals.items()),
            *((f"conditions.{name}", path) for name, path in self.conditions.items()),
            *((f"attributes.{name}", path) for name, path in self.attributes.items()),
        ]

    def mistakes(self) -> list[Mistake]:
        """In conditions. They are no reason to refuse a fleet that has been running with them."""
        bare = not self.measured and self.format != "senml"
        written = [*self.paths(), *([("records", self.records)] if self.records else [])]
        return [
            Mistake(f"{key}: {text}", certain)
            for key, path in written
            for text, certain in mistakes_in(path, bare)
        ]

    @model_validator(mode="after")
    def _check_unit_source(self) -> Self:
        in_topic = TopicPattern(self.topic).names_unit
        if in_topic and self.unit:
            raise ValueError(
                "both 'topic' and 'unit' name the unit; remove 'unit', or write + for {unit}"
            )
        if not in_topic and not self.unit:
            raise ValueError(
                "nothing names the unit; put {unit} in 'topic', or set 'unit' to a path in the "
                """payload, or to a fixed name in two pairs of quotes: unit = "'press7'\""""
            )
        return self

    @model_validator(mode="after")
    def _check_keys_suit_format(self) -> Self:
        for key, formats in _FORMATS_OF_KEY.items():
            if key in self.model_fields_set and getattr(self, key) and self.format not in formats:
                raise ValueError(
                    f"{key!r} is for the format {' or '.join(formats)}, not {self.format}; "
                    f"remove {key!r}, or set 'format'"
                )
        if self.age_unit and not self.age:
            raise ValueError("'age_unit' is the unit of 'age'; set that too, or remove it")
        if self.field_timeout and not self.has_fields:
            raise ValueError("'field_timeout' needs {field} in 'topic'; add that, or remove it")
        return self

    @model_validator(mode="after")
    def _check_columns(self) -> Self:
        if self.format == "delimited" and not self.columns:
            raise ValueError('name every value of a line, as in columns = ["id", "wear", "state"]')
        if self.format == "delimited" and self.delimiter == self.decimal:
            raise ValueError("'delimiter' is also the decimal mark; set it to what the lines have")
        if self.format == "binary" and len(self.types) != max(len(self.columns), 1):
            raise ValueError(
                """give one type, as in types = ["uint16"], or one for each name in 'columns'"""
            )
        if len({*self.columns}) < len(self.columns):
            raise ValueError("'columns' has a name twice; give each its own")
        return self

    @model_validator(mode="after")
    def _check_topic_suits_format(self) -> Self:
        if TopicPattern(self.topic).names_field:
            if self.format not in ("json", "binary") or self.records or self.columns:
                raise ValueError(
                    "with {field} in 'topic' a payload is one value, in JSON, text or binary; "
                    "remove 'records', 'columns' and any other 'format', or write + for {field}"
                )
            if self.unit and not _is_fixed(self.unit):
                raise ValueError("with {field}, 'topic' must name the unit; put {unit} in it")
        if self.format == "sparkplug" and not _is_sparkplug_pattern(self.topic):
            raise ValueError(
                f"write 'topic' as '{SPARKPLUG_ROOT}/GROUP/+/NODE/{{unit}}' for devices, or as "
                f"'{SPARKPLUG_ROOT}/GROUP/+/{{unit}}' for nodes"
            )
        return self

    def for_prior(
        self, signals: Sequence[str], conditions: Sequence[str], attributes: Sequence[str] = ()
    ) -> Self:
        """With a path for each name that the prior asks for, in its order. Raises InputError."""
        paths = {
            "signals": self._paths("signals", signals),
            "conditions": self._paths("conditions", conditions),
            "attributes": self._paths("attributes", attributes),
        }
        spec = self.model_copy(update=paths)
        if signals:
            spec._check_signals_suffice()
        elif not self.value:
            spec._check_value_is_needless()
        if self.columns:
            spec._check_paths_name_columns()
        return spec

    def _paths(self, key: str, names: Sequence[str]) -> dict[str, str]:
        written: dict[str, str] = getattr(self, key)
        for name in written:
            if not names:
                raise InputError(f"{key}: the prior has none; fit one with --{key}, or remove this")
            if name not in names:
                known = ", ".join(map(show, names))
                raise InputError(f"{key}: the prior has no {show(name)}; it has {known}")
        default = str if self.format == "senml" else path_to
        return {name: written.get(name) or default(name) for name in names}

    def _check_paths_name_columns(self) -> None:
        for key, path in self.paths():
            if path not in self.columns and (unknown := sorted(roots(path) - {*self.columns})):
                raise InputError(f"{key}: {show(unknown[0])} is not in 'columns'; add it there")

    def _check_signals_suffice(self) -> None:
        if self.value:
            raise InputError(
                "value: the prior reads several signals; remove this key, and give their paths in "
                "'signals' if they differ from their names"
            )
        if (self.scale, self.offset) != (1.0, 0.0):
            raise InputError(
                "scale: the prior reads several signals; remove 'scale' and 'offset', and fit the "
                "prior to the numbers as they are sent"
            )

    def _check_value_is_needless(self) -> None:
        if self.format == "influx" or self.has_fields or self.columns:
            part = "column" if self.columns else "metric" if self.format == "sparkplug" else "field"
            raise InputError(f"value: set it to the name of the {part} that holds the reading")
        if self.format == "senml" and not self.select:
            raise InputError("value: set it to the name of the records that hold the reading")
        if self.format != "senml":
            keys = ("records", "age", "timestamp", "stress", "conditions")
            paths = [key for key in keys if getattr(self, key)]
            if self.unit and not _is_fixed(self.unit):
                paths.append("unit")
            if paths:
                raise InputError(
                    f"value: without it the payload is a bare number, which has no {paths[0]!r}; "
                    "set it to the path of the reading"
                )


def _is_sparkplug_pattern(pattern: str) -> bool:
    levels = pattern.split("/")
    whole = len(levels) in (4, 5) or (len(levels) < 4 and levels[-1] == "#")
    kind = "".join(levels[2:3])
    is_kind = re.fullmatch(r"[+#]?|[ND](BIRTH|DATA)", kind) is not None
    return levels[0] == SPARKPLUG_ROOT and whole and is_kind


def _is_fixed(path: str) -> bool:
    try:
        return finder(path)(None) is not None
    except UnreadableError:
        return False

"""The keys of a fleet's configuration that say how to read its messages."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator, Field, model_validator

from wearcast.daemon.mqtt.patterns import TopicPattern
from wearcast.daemon.payloads.paths import finder, path_to
from wearcast.daemon.payloads.rejections import UnreadableError, show
from wearcast.errors import InputError
from wearcast.schema import Number, Schema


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


_Path = Annotated[str, AfterValidator(_check_path)]


class PayloadSpec(Schema):
    topic: Annotated[str, AfterValidator(_check_pattern)]
    format: Literal["json", "senml", "influx"] = "json"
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
    timezone: Annotated[str, AfterValidator(_check_zone)] = "UTC"
    scale: Annotated[Number, AfterValidator(_check_scale)] = 1.0
    offset: Number = 0.0

    @property
    def dated(self) -> bool:
        """Do readings carry a timestamp? In SenML and line protocol a record may still lack one."""
        return self.timestamp is not None or self.format != "json"

    @property
    def measured(self) -> list[str]:
        """The paths of the value, or of the signals."""
        return [self.value] if self.value else [*self.signals.values()]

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
        if self.format != "json" and self.records:
            raise ValueError(f"{self.format} has its own records; remove 'records'")
        if self.format == "senml" and self.timestamp:
            raise ValueError("senml has its own times; remove 'timestamp'")
        return self

    def for_prior(self, signals: Sequence[str], conditions: Sequence[str]) -> Self:
        """With a path for each name that the prior asks for, in its order. Raises InputError."""
        paths = {
            "signals": self._paths("signals", signals),
            "conditions": self._paths("conditions", conditions),
        }
        spec = self.model_copy(update=paths)
        if signals:
            spec._check_signals_suffice()
        elif not self.value:
            spec._check_value_is_needless()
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
        if self.format == "influx":
            raise InputError("value: set it to the name of the field that holds the reading")
        if self.format == "senml" and not self.select:
            raise InputError("value: set it to the name of the records that hold the reading")
        if self.format == "json":
            keys = ("records", "age", "timestamp", "stress", "conditions")
            paths = [key for key in keys if getattr(self, key)]
            if self.unit and not _is_fixed(self.unit):
                paths.append("unit")
            if paths:
                raise InputError(
                    f"value: without it the payload is a bare number, which has no {paths[0]!r}; "
                    "set it to the path of the reading"
                )


def _is_fixed(path: str) -> bool:
    try:
        return finder(path)(None) is not None
    except UnreadableError:
        return False

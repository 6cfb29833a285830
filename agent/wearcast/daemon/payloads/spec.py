"""The keys of a fleet's configuration that say how to read its messages."""

from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator, model_validator

from wearcast.daemon.mqtt.patterns import TopicPattern
from wearcast.daemon.payloads.paths import finder
from wearcast.daemon.payloads.rejections import UnreadableError, show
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
    timezone: Annotated[str, AfterValidator(_check_zone)] = "UTC"
    scale: Annotated[Number, AfterValidator(_check_scale)] = 1.0
    offset: Number = 0.0

    @property
    def dated(self) -> bool:
        """Do readings carry a timestamp? In SenML and line protocol a record may still lack one."""
        return self.timestamp is not None or self.format != "json"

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
        if self.value:
            return self
        if self.format == "influx":
            raise ValueError("set 'value' to the name of the field that holds the reading")
        if self.format == "senml" and not self.select:
            raise ValueError("set 'value' to the name of the records that hold the reading")
        if self.format == "json":
            paths = [key for key in ("records", "age", "timestamp", "stress") if getattr(self, key)]
            if self.unit and not _is_fixed(self.unit):
                paths.append("unit")
            if paths:
                raise ValueError(
                    f"without 'value' the payload is a bare number, which has no {paths[0]!r}; "
                    "set 'value' to the path of the reading"
                )
        return self


def _is_fixed(path: str) -> bool:
    try:
        return finder(path)(None) is not None
    except UnreadableError:
        return False

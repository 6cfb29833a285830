"""The configuration file. sample.toml, beside this module, is its reference."""

import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from wearcast.daemon.mqtt.settings import Broker, MqttSettings
from wearcast.daemon.payloads import MAX_PAYLOAD_BYTES, Decoder, PayloadSpec
from wearcast.engine.fleet import Fleet
from wearcast.engine.policy import Policy
from wearcast.engine.readings import Clock
from wearcast.errors import InputError
from wearcast.files import load_prior, read_text
from wearcast.models.prior import Prior
from wearcast.models.verdict import verdict_of
from wearcast.schema import Count, Schema, validate

FileName = Annotated[str, Field(min_length=1, pattern=r"^[^\x00]*$")]


class HttpSettings(Schema):
    listen: str = "127.0.0.1:9464"
    hosts: list[str] | None = None
    max_units: Count = 1000

    @field_validator("hosts")
    @classmethod
    def _are_names(cls, hosts: list[str]) -> list[str]:
        for host in hosts:
            if not re.fullmatch(r"[\w.-]+", host, re.ASCII):
                raise ValueError(
                    f'write a name alone, such as "wear.example.com", not {host!r:.60}'
                )
        return hosts

    @field_validator("listen")
    @classmethod
    def _has_host_and_port(cls, listen: str) -> str:
        host, _, port = listen.rpartition(":")
        if not host or not port.isdecimal() or int(port) > 65535:
            raise ValueError(f'write a host and a port, such as "127.0.0.1:9464", not {listen!r}')
        return listen

    @property
    def address(self) -> tuple[str, int]:
        host, _, port = self.listen.rpartition(":")
        return host.strip("[]"), int(port)


class Limits(Schema):
    payload_bytes: Count = Field(MAX_PAYLOAD_BYTES, ge=16, le=8 * 2**20)
    queue: Count = Field(10_000, ge=1)
    outbox: Count = Field(100_000, ge=1)


class LogSettings(Schema):
    level: Literal["debug", "info", "warning", "error"] = "info"
    format: Literal["text", "json"] = "text"


class FleetSettings(PayloadSpec, Policy):
    name: str = Field(min_length=1, max_length=100)
    prior: FileName

    @property
    def clock(self) -> Clock:
        if self.age is not None:
            return Clock.AGE
        return Clock.TIMESTAMP if self.dated else Clock.ARRIVAL


class Config(Schema):
    state: FileName = "state.db"
    mqtt: MqttSettings = MqttSettings()
    http: HttpSettings = HttpSettings()
    limits: Limits = Limits()
    log: LogSettings = LogSettings()
    fleet: list[FleetSettings] = Field(min_length=1)

    @field_validator("fleet", mode="before")
    @classmethod
    def _is_a_list(cls, written: object) -> object:
        if isinstance(written, dict):
            raise ValueError("write the heading with two brackets, as [[fleet]]")
        return written

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        names = [fleet.name for fleet in self.fleet]
        for place, name in enumerate(names):
            if name in names[:place]:
                raise ValueError(f"fleet[{place + 1}].name: {name!r} is taken; choose another")
        return self


@dataclass(frozen=True)
class Setup:
    """A configuration with everything that it refers to loaded and checked."""

    path: Path
    config: Config
    broker: Broker
    fleets: list[Fleet]  # still without units, in the order of `config.fleet`
    decoders: list[Decoder]  # in the same order

    @property
    def state_path(self) -> Path:
        return self.path.parent / self.config.state

    def warnings(self) -> list[str]:
        """One for each fleet whose prior has a bad verdict."""
        return [
            f"fleet {fleet.name}: {verdict.warning}"
            for fleet in self.fleets
            if (verdict := verdict_of(fleet.prior)) and verdict.warning
        ]


def load_config(path: Path) -> Config:
    try:
        content = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path}: is not valid TOML: {error}; `wearcast init` writes a sample to compare with"
        ) from None
    return validate(Config, content, path)


def load_setup(path: Path) -> Setup:
    config = load_config(path)
    fleets, decoders = [], []
    for place, settings in enumerate(config.fleet, start=1):
        try:
            fleets.append(_build_fleet(settings, path.parent))
            decoders.append(_build_decoder(settings, fleets[-1].prior, config.limits))
        except InputError as error:
            raise InputError(f"{path}: fleet[{place}].{error}") from None
    try:
        broker = Broker.load(config.mqtt, path.parent)
    except InputError as error:
        raise InputError(f"{path}: mqtt.{error}") from None
    return Setup(path, config, broker, fleets, decoders)


def _build_fleet(settings: FleetSettings, folder: Path) -> Fleet:
    try:
        prior = load_prior(folder / settings.prior)
    except InputError as error:
        raise InputError(f"prior: {error}") from None
    if settings.stress is not None and (prior.stress is None or prior.attributes):
        raise InputError(
            "stress: the prior has no stress law; fit one with --stress-column, or remove this key"
        )
    return Fleet(settings.name, prior, settings, settings.clock)


def _build_decoder(settings: FleetSettings, prior: Prior, limits: Limits) -> Decoder:
    return Decoder(
        settings,
        limits.payload_bytes,
        signals=prior.signal_names,
        conditions=prior.condition_names,
        attributes=prior.attributes,
        time_unit=prior.time_unit,
    )

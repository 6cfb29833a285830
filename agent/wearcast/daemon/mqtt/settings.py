"""Where the broker is, and how to prove who we are to it and it to us."""

import os
import re
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from pydantic import Field, field_validator, model_validator

from wearcast.daemon.mqtt.fast_paho import Client
from wearcast.daemon.mqtt.limits import BrokerLimits
from wearcast.daemon.mqtt.topics import Topics
from wearcast.engine.policy import Duration
from wearcast.errors import InputError
from wearcast.files import read_text
from wearcast.schema import Count, Schema

_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}


class MqttSettings(Schema):
    url: str = "mqtt://127.0.0.1:1883"
    protocol: Literal["auto", "5", "3.1.1"] = "auto"
    client_id: str | None = Field(None, min_length=1, max_length=128)
    prefix: str = Field("wearcast", max_length=200)
    commands: bool = Field(True, strict=True)
    keepalive: Count = Field(60, ge=1, le=65535)
    session_expiry: Duration = Field("30 d", ge=1, lt=2**32, validate_default=True)
    username: str | None = None
    password_file: str | None = None
    password_env: str | None = None
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None
    alpn: list[Annotated[str, Field(pattern=r"^[!-~]{1,255}$")]] | None = None
    retain: bool = Field(True, strict=True)
    qos: Count = Field(1, le=1)

    @field_validator("url")
    @classmethod
    def _names_a_broker(cls, url: str) -> str:
        # The URL is not quoted back, since it may hold a password.
        if "@" in url:
            raise ValueError("give credentials by username and password_file, not in the URL")
        try:
            parts = urlsplit(url)
            path = "[!-~]*" if parts.scheme.startswith("ws") else "/*"
            plain = parts.port != 0 and re.fullmatch(path, parts.path) and not parts.query
            valid = plain and parts.scheme in _PORTS and parts.hostname
        except ValueError:
            valid = False
        if not valid:
            raise ValueError(
                'write it as "mqtt://host:port" or "mqtts://host:port", or for WebSockets as '
                '"ws://host:port/path" or "wss://host:port/path"'
            )
        return url

    @field_validator("alpn", mode="before")
    @classmethod
    def _may_be_one(cls, written: object) -> object:
        return [written] if isinstance(written, str) else written

    @field_validator("prefix")
    @classmethod
    def _is_a_topic(cls, prefix: str) -> str:
        return Topics(prefix).prefix

    @model_validator(mode="after")
    def _keys_go_together(self) -> Self:
        if self.password_file and self.password_env:
            raise ValueError("password_file and password_env are both given; keep one")
        if (self.password_file or self.password_env) and not self.username:
            raise ValueError("a password needs a username; add one")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file; add it")
        if (self.ca_file or self.cert_file or self.alpn) and not self.is_secure:
            raise ValueError(
                'certificates and alpn need TLS; start url with "mqtts://" or "wss://"'
            )
        return self

    @property
    def is_secure(self) -> bool:
        return urlsplit(self.url).scheme in ("mqtts", "wss")


@dataclass(frozen=True)
class Broker:
    settings: MqttSettings
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = field(default=None, compare=False)

    @classmethod
    def load(cls, settings: MqttSettings, folder: Path) -> Self:
        tls = _tls_context(settings, folder) if settings.is_secure else None
        return cls(settings, _password(settings, folder), tls)

    @property
    def address(self) -> tuple[str, int]:
        parts = urlsplit(self.settings.url)
        return parts.hostname or "", parts.port or _PORTS[parts.scheme]

    @property
    def limits(self) -> BrokerLimits:
        retain, qos, expiry = self.settings.retain, self.settings.qos, self.settings.session_expiry
        return BrokerLimits(retain, qos, session_seconds=int(expiry))

    def client(self, client_id: str, protocol: MQTTProtocolVersion, durable: bool) -> Client:
        """An unconnected client. A durable one keeps its session and acknowledges by hand."""
        url = urlsplit(self.settings.url)
        client = Client(
            CallbackAPIVersion.VERSION2,
            client_id,
            clean_session=None if protocol == paho.MQTTv5 else not durable,
            protocol=protocol,
            transport="websockets" if url.scheme.startswith("ws") else "tcp",
            reconnect_on_failure=False,
            manual_ack=durable,
        )
        client.ws_set_options(url.path or "/mqtt")
        if self.settings.username:
            client.username_pw_set(self.settings.username, self.password)
        if self.tls:
            client.tls_set_context(self.tls)
        return client


def _password(settings: MqttSettings, folder: Path) -> str | None:
    if settings.password_file:
        try:
            return read_text(folder / settings.password_file).rstrip("\r\n")
        except InputError as error:
            raise InputError(f"password_file: {error}") from None
    if settings.password_env and settings.password_env not in os.environ:
        raise InputError("password_env: no variable of that name is in the environment; set it")
    return os.environ[settings.password_env] if settings.password_env else None


def _tls_context(settings: MqttSettings, folder: Path) -> ssl.SSLContext:
    authority = folder / settings.ca_file if settings.ca_file else None
    try:
        context = ssl.create_default_context(cafile=authority)
    except OSError as error:
        raise InputError(
            f"ca_file: cannot load {authority} ({error.strerror}); give a PEM certificate"
        ) from None
    # Python 3.13 began to refuse an authority without key usage, as mosquitto-tls(7) makes them.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if settings.alpn:
        context.set_alpn_protocols(settings.alpn)
    if settings.cert_file:
        key = folder / settings.key_file if settings.key_file else None
        try:
            # An empty password, or OpenSSL would wait at a prompt for an encrypted key.
            context.load_cert_chain(folder / settings.cert_file, key, password=lambda: "")
        except OSError as error:
            raise InputError(
                f"cert_file: cannot load it with key_file ({error.strerror}); give a PEM "
                "certificate and its unencrypted key"
            ) from None
    return context

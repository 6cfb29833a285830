"""One network connection to the broker, read and written without ever waiting."""

import select
import socket
import ssl
from collections.abc import Iterable
from contextlib import suppress
from operator import attrgetter
from typing import Any

import paho.mqtt.client as paho
from paho.mqtt.reasoncodes import ReasonCode

from wearcast.daemon.mqtt.fast_paho import Client, Message
from wearcast.daemon.mqtt.limits import BrokerLimits

BATCH = 1000  # messages in one read, about; also the window that we offer an MQTT 5 broker
CONNACK_SECONDS = 15.0
ANSWER_SECONDS = 60.0  # for any other answer, from a broker that still answers pings
TRIAL_SECONDS = 3.0  # for a CONNACK in MQTT 5, which some older brokers never answer
_BATCH_BYTES = 2**20
_UNSUPPORTED_VERSION = 0x84


class Connection:
    def __init__(self, client: Client, speaks_5: bool, limits: BrokerLimits | None = None) -> None:
        self.client = client
        self.speaks_5 = speaks_5
        self.connack: ReasonCode | None = None
        self.session_present = False
        self.limits = limits or BrokerLimits()
        self.parting: ReasonCode | None = None  # why the connection ended, if that is known
        self.trouble = ""  # the broker's or the socket's last word
        self.answers: list[tuple[int, ReasonCode]] = []  # to our publishes
        self.grants: dict[int, list[ReasonCode]] = {}  # answers to (un)subscriptions

        client.on_connect = self._on_connect
        client.on_disconnect = self._on_disconnect
        client.answer = self.answers.append
        # At QoS 0, a message counts as answered once it is written.
        client.on_publish = lambda _, __, mid, code, ___: self.answers.append((mid, code))
        client.on_subscribe = client.on_unsubscribe = self._on_grant
        client.on_log = self._on_log
        # With this callback set, paho leaves writing to `flush`.
        client.on_socket_register_write = lambda *_: None

    @property
    def socket(self) -> socket.socket | None:
        return self.client.stream()

    def lacks_version(self) -> bool:
        """Once the CONNACK is due. A broker without our version may say so, hang up, or be mute."""
        return self.connack is None or self.connack.value == _UNSUPPORTED_VERSION

    def has_buffered(self) -> bool:
        """The client and TLS may each hold bytes that `select` does not see."""
        opened = self.socket
        decrypted = isinstance(opened, ssl.SSLSocket) and opened.pending() > 0
        return decrypted or self.client.has_read_ahead()

    def read(self) -> list[Message]:
        """Whatever has arrived, up to a batch. Never waits."""
        client, messages = self.client, list[Message]()
        client.deliver, client.bytes_delivered = messages.append, 0
        for _ in range(BATCH):
            before = len(messages)
            if (
                client.loop_read()
                or client.bytes_delivered > _BATCH_BYTES
                or len(messages) >= BATCH
            ):
                break
            if len(messages) == before and not self._is_readable():
                break
        # A broker that waits for our delayed TCP acknowledgement would hold a reading for 40 ms.
        self._set_option("TCP_QUICKACK", 1)
        self.client.loop_misc()
        return messages

    def acknowledge(self, messages: Iterable[Message]) -> None:
        self.client.acknowledge(filter(None, map(attrgetter("packet_id"), messages)))

    def publish(self, topic: str, payload: bytes, retain: bool = True, qos: int = 1) -> int | None:
        """The packet's id, or None if it is too large: the broker would hang up on it."""
        limits = self.limits
        if not limits.admits(topic, payload):
            return None
        if qos and limits.qos:
            return self.client.post(topic, payload, retain and limits.retain)
        return self.client.publish(topic, payload, 0, retain and limits.retain).mid

    def close(self) -> None:
        self.client.disconnect()
        self.flush()
        if opened := self.socket:
            opened.close()

    def flush(self) -> None:
        if self.client.want_write():
            self.client.loop_write()

    def _is_readable(self) -> bool:
        opened = self.socket
        return bool(opened and (self.has_buffered() or select.select([opened], [], [], 0)[0]))

    def _set_option(self, name: str, value: int) -> None:
        if hasattr(socket, name) and (opened := self.socket):
            with suppress(OSError):
                opened.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)

    def _on_connect(self, _: Any, __: Any, flags: Any, code: ReasonCode, properties: Any) -> None:
        self.connack, self.session_present = code, flags.session_present
        self.limits = self.limits.within(properties)
        self.client.on_log = None
        self._set_option("TCP_NODELAY", 1)

    def _on_disconnect(self, _: Any, __: Any, flags: Any, code: ReasonCode, ___: Any) -> None:
        if flags.is_disconnect_packet_from_server or code == "Keep alive timeout":
            self.trouble, self.parting = str(code), code if code.is_failure else None

    def _on_grant(self, _: Any, __: Any, mid: int, codes: list[ReasonCode], ___: Any) -> None:
        self.grants[mid] = codes

    def _on_log(self, _: Any, __: Any, level: int, text: str) -> None:
        if level == paho.MQTT_LOG_ERR:
            self.trouble = text

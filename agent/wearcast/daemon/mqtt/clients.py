"""Clients without a lasting session, for the commands that talk to a broker and then end."""

import json
import queue
import select
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, Self

import paho.mqtt.client as paho

from wearcast.daemon.mqtt import remedies
from wearcast.daemon.mqtt.connection import CONNACK_SECONDS, TRIAL_SECONDS, Connection
from wearcast.daemon.mqtt.fast_paho import NO_SUBSCRIBERS, Message
from wearcast.daemon.mqtt.settings import Broker
from wearcast.daemon.store import new_id
from wearcast.errors import InputError
from wearcast.wording import plural

_WINDOW = 20  # unconfirmed publishes
_TIMEOUT = 15.0  # seconds without an answer
_POLL_SECONDS = 1.0  # the longest wait, so that pings go out in time


class CommandClient:
    """A connection under an id of its own, so that the agent's session is left alone.

    Use it in a `with` block. Every failure is an InputError that names the remedy.
    """

    def __init__(self, broker: Broker) -> None:
        self._broker, self._url = broker, broker.settings.url
        self._heard: deque[Message] = deque()
        self._sent = self._confirmed = 0
        self.unheard = 0  # messages for which the broker said that it had no subscriber
        wanted = broker.settings.protocol
        connection = self._connect(speaks_5=wanted != "3.1.1")
        if wanted == "auto" and connection.lacks_version():
            connection.close()
            connection = self._connect(speaks_5=False)
        if connection.connack is None or connection.connack.is_failure:
            connection.close()
            silence = f"it hung up on us; {remedies.hung_up(broker.settings)}"
            reason = silence if connection.connack is None else remedies.refused(connection.connack)
            raise InputError(f"cannot use the broker at {self._url}: {reason}")
        self._connection = connection
        self.limits = connection.limits

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._connection.close()

    def subscribe(self, filters: list[str]) -> None:
        """Returns once the broker has granted them."""
        grants = self._connection.grants
        mid = self._connection.client.subscribe([(each, 0) for each in filters])[1] or 0
        self._await(lambda: mid in grants)
        for topic_filter, code in zip(filters, grants.pop(mid), strict=False):
            if code.is_failure:
                raise InputError(
                    f"{self._url} refused the subscription to {topic_filter!r} ({code}); "
                    f"{remedies.remedy(code)}"
                )

    def publish(self, topic: str, payload: bytes) -> None:
        """Not retained. It waits only for room among the unconfirmed; see `confirm`."""
        window = min(_WINDOW, self.limits.window)
        self._await(lambda: self._sent - self._confirmed < window)
        if self._connection.publish(topic, payload, retain=False) is None:
            raise InputError(
                f"{self._url} takes {self.limits.packet_bytes:,} bytes at most, too few for a "
                f"message to {topic!r}; raise its maximum packet size"
            )
        self._sent += 1

    def confirm(self) -> None:
        """Returns once the broker has taken all that was published."""
        self._await(lambda: self._confirmed == self._sent)

    def pause(self, seconds: float) -> None:
        """Keeps the connection alive meanwhile, and drops what it hears."""
        list(self.messages(seconds))

    def messages(self, seconds: float) -> Iterator[Message]:
        """Those that have come since `subscribe`, and those that come within `seconds`."""
        deadline = time.monotonic() + seconds
        while True:
            while self._heard:
                yield self._heard.popleft()
            if (left := deadline - time.monotonic()) <= 0.0:
                return
            self._turn(left)

    def _connect(self, speaks_5: bool) -> Connection:
        broker = self._broker
        protocol = paho.MQTTv5 if speaks_5 else paho.MQTTv311
        client = broker.client(f"wearcast-{new_id()[:12]}", protocol, durable=False)
        connection = Connection(client, speaks_5, broker.limits)
        try:
            client.connect(*broker.address, broker.settings.keepalive)
        except (OSError, ValueError) as error:
            reason = remedies.unreachable(error)
            raise InputError(f"cannot reach the broker at {self._url}: {reason}") from None
        trial = speaks_5 and broker.settings.protocol == "auto"
        deadline = time.monotonic() + (TRIAL_SECONDS if trial else CONNACK_SECONDS)
        while connection.connack is None and connection.socket and time.monotonic() < deadline:
            _exchange(connection)
        return connection

    def _await(self, condition: Callable[[], bool]) -> None:
        deadline = time.monotonic() + _TIMEOUT
        self._turn(0.0)
        while not condition():
            if time.monotonic() > deadline:
                raise self._stopped()
            self._turn()

    def _turn(self, timeout: float = _POLL_SECONDS) -> None:
        connection = self._connection
        self._heard += _exchange(connection, min(timeout, _POLL_SECONDS))
        for _, code in connection.answers:
            if code.is_failure:
                raise InputError(f"{self._url} refused a publish ({code}); {remedies.remedy(code)}")
            self.unheard += code is NO_SUBSCRIBERS
        self._confirmed += len(connection.answers)
        connection.answers.clear()
        if connection.socket is None:
            raise self._stopped()

    def _stopped(self) -> InputError:
        code = self._connection.parting
        advice = "check it" if code is None else f"it said {str(code)!r}: {remedies.remedy(code)}"
        taken = f" after {plural(self._confirmed, 'message')}" if self._sent else ""
        return InputError(f"{self._url} stopped answering{taken}; {advice}")


def _exchange(connection: Connection, timeout: float = _POLL_SECONDS) -> list[Message]:
    connection.flush()
    if (opened := connection.socket) and not (connection.has_buffered() or connection.answers):
        select.select([opened], [opened] if connection.client.want_write() else [], [], timeout)
    try:
        return connection.read()
    except Exception:  # paho raises anything on a packet that it cannot parse
        connection.close()
        return []


@contextmanager
def json_subscriber(
    broker: Broker, filters: list[str]
) -> Iterator[tuple[paho.Client, queue.Queue[dict[str, Any]]]]:
    """A connected client, and the queue in which its own thread puts each JSON message."""
    heard: queue.Queue[dict[str, Any]] = queue.Queue()

    def hear(_: Any, __: Any, message: paho.MQTTMessage) -> None:
        with suppress(ValueError):  # a forgotten unit's topics are emptied
            heard.put(json.loads(message.payload))

    client = broker.client(f"wearcast-{new_id()[:12]}", paho.MQTTv311, durable=False)
    client.on_message = hear
    client.connect(*broker.address)
    client.subscribe([(topic_filter, 1) for topic_filter in filters])
    client.loop_start()
    try:
        yield client, heard
    finally:
        client.disconnect()
        client.loop_stop()

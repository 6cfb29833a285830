"""Clients without a lasting session, for the commands that talk to a broker and then end."""

import json
import queue
import select
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import paho.mqtt.client as paho

from wearcast.daemon.mqtt.connection import Connection
from wearcast.daemon.mqtt.settings import Broker
from wearcast.daemon.store import new_id
from wearcast.errors import InputError
from wearcast.wording import plural

_WINDOW = 20
_PATIENCE = 15.0  # seconds without an answer


def publish_all(broker: Broker, messages: Iterator[tuple[str, str]], rate: float) -> int:
    """Returns once the broker has confirmed every message."""
    url = broker.settings.url
    client = broker.client(f"replay-{new_id()[:12]}", paho.MQTTv311, durable=False)
    connection = Connection(client, speaks_5=False)
    try:
        client.connect(*broker.address, broker.settings.keepalive)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the broker at {url}: {broker.explain(error)}") from None

    def wait(confirmed: int, until: float = 0.0) -> None:
        deadline = max(time.monotonic(), until) + _PATIENCE
        while True:
            connection.flush()
            connection.read()
            connack, now = connection.connack, time.monotonic()
            if connack is not None and connack.is_failure:
                raise InputError(f"{url} refused us ({connack}); give credentials with --config")
            if connection.socket is None or now > deadline:
                taken = plural(len(connection.answers), "reading")
                raise InputError(f"{url} stopped answering after {taken}; check it")
            answered = connack is not None and len(connection.answers) >= confirmed
            if answered and now >= until:
                return
            select.select([connection.socket], [], [], min(until - now, 1.0) if answered else 1.0)

    wait(0)
    start, sent = time.monotonic(), 0
    for topic, payload in messages:
        wait(sent - _WINDOW, start + sent / rate)
        client.publish(topic, payload, qos=1)
        sent += 1
    wait(sent)
    client.disconnect()
    connection.flush()
    return sent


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

"""`wearcast replay`"""

import json
import select
import time
from collections.abc import Iterator
from pathlib import Path

import click
import numpy as np
import paho.mqtt.client as paho

from wearcast.cli.table_options import load_table, table_options
from wearcast.daemon.broker import Broker, MqttSettings
from wearcast.daemon.config import load_config
from wearcast.daemon.connection import Connection
from wearcast.daemon.store import new_id
from wearcast.daemon.topics import UNPRINTABLE
from wearcast.engine.forecaster import iso_time
from wearcast.errors import InputError
from wearcast.schema import validate
from wearcast.tables import Table, TableOptions

_WINDOW = 20
_PATIENCE = 15.0  # seconds without an answer


@click.command()
@click.argument("table_file", metavar="TABLE", type=Path)
@click.option("--url", help="The broker.  [default: mqtt://127.0.0.1:1883]")
@click.option("--topic", required=True, help="With {unit} in it, such as 'plant/laser/{unit}'.")
@click.option("--config", type=Path, help="Take the broker and credentials from a configuration.")
@click.option(
    "--rate",
    type=click.FloatRange(min=0, min_open=True),
    default=2000,
    show_default=True,
    help="Readings a second, at most. A broker drops what overflows a subscriber's queue.",
)
@table_options
def replay(
    table_file: Path,
    url: str | None,
    topic: str,
    config: Path | None,
    rate: float,
    table_options: TableOptions,
) -> None:
    """Publish a table's rows as readings, oldest first.

    Each is {"age": ..., "value": ...}, with "stress" and "ts" if the table has stresses or dates.
    """
    written = load_config(config).mqtt.model_dump() if config else {}
    settings = validate(MqttSettings, written | ({"url": url} if url else {}), "option")
    broker = Broker.load(settings, config.parent if config else Path())
    table = load_table(table_file, table_options)
    topics = _topics(table, topic)

    sent = _publish(broker, ((topics[place], payload) for place, payload in _rows(table)), rate)
    click.echo(f"Published {sent:,} readings of {len(topics):,} units to {settings.url}.")


def _topics(table: Table, pattern: str) -> list[str]:
    if "{unit}" not in pattern or set(pattern) & set("+#") or UNPRINTABLE.search(pattern):
        raise InputError("--topic: write it with {unit} and no wildcards, as 'plant/laser/{unit}'")
    for path in table.paths:
        if set(path.unit) & set("/+#") or UNPRINTABLE.search(path.unit):
            raise InputError(
                f"{table.source}: unit {path.unit!r} cannot be a level of a topic; rename it "
                "without /, +, # and control characters"
            )
    return [pattern.replace("{unit}", path.unit) for path in table.paths]


def _rows(table: Table) -> Iterator[tuple[int, str]]:
    """The place of each row's unit, and its payload."""
    times = [path.ages if path.timestamps is None else path.timestamps for path in table.paths]
    places = np.repeat(np.arange(len(times)), [len(own) for own in times])
    rows = np.concatenate([np.arange(len(own)) for own in times])
    for index in np.argsort(np.concatenate(times), kind="stable"):
        path, row = table.paths[places[index]], rows[index]
        reading = {"age": path.ages[row], "value": path.values[row]}
        if path.stresses is not None:
            reading["stress"] = path.stresses[row]
        if path.timestamps is not None:
            reading["ts"] = iso_time(path.timestamps[row])
        yield places[index], json.dumps(reading)


def _publish(broker: Broker, messages: Iterator[tuple[str, str]], rate: float) -> int:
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
            greeting, now = connection.greeting, time.monotonic()
            if greeting is not None and greeting.is_failure:
                raise InputError(f"{url} refused us ({greeting}); give credentials with --config")
            if connection.socket is None or now > deadline:
                count = len(connection.answers)
                raise InputError(f"{url} stopped answering after {count:,} readings; check it")
            answered = greeting is not None and len(connection.answers) >= confirmed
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

"""`wearcast replay`"""

import json
from collections.abc import Iterator
from pathlib import Path

import click
import numpy as np

from wearcast.cli.table_options import load_table, table_options
from wearcast.daemon.config.settings import load_config
from wearcast.daemon.mqtt.clients import publish_all
from wearcast.daemon.mqtt.settings import Broker, MqttSettings
from wearcast.daemon.mqtt.topics import UNPRINTABLE
from wearcast.engine.forecaster import iso_time
from wearcast.errors import InputError
from wearcast.schema import validate
from wearcast.tables import Table, TableOptions
from wearcast.wording import plural


@click.command()
@click.argument("table_files", metavar="TABLE...", type=Path, nargs=-1, required=True)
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
    table_files: tuple[Path, ...],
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
    table = load_table(table_files, table_options)
    topics = _topics(table, topic)

    sent = publish_all(broker, ((topics[place], payload) for place, payload in _rows(table)), rate)
    counts = f"{plural(sent, 'reading')} of {plural(len(topics), 'unit')}"
    click.echo(f"Published {counts} to {settings.url}.")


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

"""`wearcast replay`"""

import json
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import click
import numpy as np

from wearcast.cli.table_options import column_list, load_table, show_notes, table_options
from wearcast.daemon.config.settings import FleetSettings, load_config
from wearcast.daemon.mqtt.clients import publish_all
from wearcast.daemon.mqtt.patterns import TopicPattern, disjoint
from wearcast.daemon.mqtt.settings import Broker, MqttSettings
from wearcast.daemon.mqtt.topics import UNPRINTABLE
from wearcast.engine.forecasting.forecaster import iso_time
from wearcast.errors import InputError
from wearcast.files import load_prior
from wearcast.schema import validate
from wearcast.tables import Table, TableOptions
from wearcast.time_units import DAY
from wearcast.wording import plural


@dataclass(frozen=True)
class _Expected:
    """What the fleet that reads the topic expects in a message, as far as that is known."""

    time_unit: str | None = None
    signal_unit: str | None = None
    signals: tuple[str, ...] = ()
    conditions: tuple[str, ...] = ()


@click.command()
@click.argument("table_files", metavar="TABLE...", type=Path, nargs=-1, required=True)
@click.option("--url", help="The broker.  [default: mqtt://127.0.0.1:1883]")
@click.option("--topic", required=True, help="With {unit} in it, such as 'plant/laser/{unit}'.")
@click.option("--config", type=Path, help="Take the broker, login and prior from a configuration.")
@click.option("--fleet", "fleet_name", metavar="NAME", help="The fleet in that configuration.")
@click.option("--signals", metavar="A,B,...", callback=column_list, help="Several value columns.")
@click.option("--conditions", metavar="A,B,...", callback=column_list, help="Columns such as load.")
@click.option(
    "--rate",
    type=click.FloatRange(min=0, min_open=True),
    default=2000,
    show_default=True,
    help="Readings a second, at most. A broker drops what overflows a subscriber's queue.",
)
@click.option(
    "--per-day",
    type=click.FloatRange(1e-9, 1e18),
    metavar="AGE",
    help="Date the rows as if each unit had gained this much age a day, up to now.",
)
@table_options
def replay(
    table_files: tuple[Path, ...],
    url: str | None,
    topic: str,
    config: Path | None,
    fleet_name: str | None,
    signals: tuple[str, ...],
    conditions: tuple[str, ...],
    rate: float,
    per_day: float | None,
    table_options: TableOptions,
) -> None:
    """Publish a table's rows as readings, oldest first.

    Each is {"age": ..., "value": ...}, with "stress" and "ts" if the table has stresses or dates.
    Signals and conditions go under their own names. With --config, ages are converted to the
    fleet's time unit, and its prior says which signals and conditions to send.
    """
    if "{unit}" not in topic or set(topic) & set("+#") or UNPRINTABLE.search(topic):
        raise InputError("--topic: write it with {unit} and no wildcards, as 'plant/laser/{unit}'")
    if fleet_name and not config:
        raise InputError("--fleet names a fleet of a configuration; give that with --config")
    loaded = load_config(config) if config else None
    written = loaded.mqtt.model_dump() if loaded else {}
    settings = validate(MqttSettings, written | ({"url": url} if url else {}), "option")
    broker = Broker.load(settings, config.parent if config else Path())
    expected = _Expected()
    if config and loaded:
        expected = _expected(config, loaded.fleet, fleet_name, topic)
    options = replace(
        table_options,
        signals=signals or expected.signals,
        conditions=conditions or expected.conditions,
        allow_absent_signals=not signals,
    )
    table = load_table(table_files, options)
    table.check_values_in(expected.signal_unit)
    if per_day is not None:
        table = _dated(table, per_day)
    topics = _topics(table, topic)
    _check_keys(table)
    rows = _rows(table, _age_factor(table, expected.time_unit))

    sent = publish_all(broker, ((topics[place], payload) for place, payload in rows), rate)
    counts = f"{plural(sent, 'reading')} of {plural(len(topics), 'unit')}"
    click.echo(f"Published {counts} to {settings.url}.")


def _expected(config: Path, fleets: list[FleetSettings], name: str | None, topic: str) -> _Expected:
    """By the fleet of this `name`, or else by those that subscribe to `topic`."""
    ours = "/".join("+" if "{unit}" in level else level for level in topic.split("/"))
    readers = [f for f in fleets if len(disjoint([ours, TopicPattern(f.topic).filter])) == 1]
    chosen = [fleet for fleet in fleets if fleet.name == name] if name else readers
    expected = {_expected_by(fleet, config) for fleet in chosen}
    if len(expected) > 1 or (name and not chosen):
        names = ", ".join(repr(fleet.name) for fleet in chosen or fleets)
        raise InputError(f"{config}: choose one of its fleets with --fleet: {names}")
    if not chosen:
        show_notes(str(config), ["no fleet reads this --topic, so only the broker is taken"])
    return expected.pop() if expected else _Expected()


def _expected_by(fleet: FleetSettings, config: Path) -> _Expected:
    try:
        prior = load_prior(config.parent / fleet.prior)
    except InputError as error:  # the agent, and its prior, may be on another machine
        show_notes(str(config), [f"only the broker is taken, because {error}"])
        return _Expected()
    time_unit = None if fleet.age is None else fleet.age_unit or prior.time_unit
    return _Expected(time_unit, prior.signal_unit, prior.signal_names, prior.condition_names)


def _dated(table: Table, per_day: float) -> Table:
    if table.dated:
        raise InputError(f"{table.source}: has dates of its own; leave out --per-day")
    now = round(time.time())
    paths = [
        replace(path, timestamps=now - DAY * (path.ages[-1] - path.ages) / per_day)
        for path in table.paths
    ]
    if not all(path.times[0] > 0.0 for path in paths):
        raise InputError(f"--per-day {per_day:g} would date rows before 1970; give a larger number")
    return replace(table, paths=paths)


def _age_factor(table: Table, time_unit: str | None) -> float:
    factor = table.ages_to(time_unit) if time_unit else 1.0
    if factor != 1:
        show_notes(table.source, [f"converted the ages from {table.time_unit} to {time_unit}"])
    elif time_unit is None and table.time_unit_known and not table.dated:
        advice = "the agent's --config would convert them to its own unit"
        show_notes(table.source, [f"ages are sent in {table.time_unit}; {advice}"])
    return factor


def _check_keys(table: Table) -> None:
    first = table.paths[0]
    sent = {
        "age": True,
        "value": first.signals is None,
        "stress": first.stresses is not None,
        "ts": first.timestamps is not None,
    }
    for name in table.signals + table.conditions:
        if sent.get(name):
            raise InputError(
                f"{table.source}: a message has its own {name!r}, so no signal or condition can "
                "have that name; rename the column"
            )


def _topics(table: Table, pattern: str) -> list[str]:
    for path in table.paths:
        if set(path.unit) & set("/+#") or UNPRINTABLE.search(path.unit):
            raise InputError(
                f"{table.source}: unit {path.unit!r} cannot be a level of a topic; rename it "
                "without /, +, # and control characters"
            )
    return [pattern.replace("{unit}", path.unit) for path in table.paths]


def _rows(table: Table, age_factor: float) -> Iterator[tuple[int, str]]:
    """The place of each row's unit, and its payload."""
    times = [path.times for path in table.paths]
    places = np.repeat(np.arange(len(times)), [len(own) for own in times])
    rows = np.concatenate([np.arange(len(own)) for own in times])
    for index in np.argsort(np.concatenate(times), kind="stable"):
        path, row = table.paths[places[index]], rows[index]
        reading = {"age": path.ages[row] * age_factor}
        if path.signals is None:
            reading["value"] = path.values[row]
        for names, numbers in (table.signals, path.signals), (table.conditions, path.conditions):
            named = () if numbers is None else zip(names, numbers[row].tolist(), strict=True)
            reading |= {name: number for name, number in named if not math.isnan(number)}
        if path.stresses is not None:
            reading["stress"] = path.stresses[row]
        if path.timestamps is not None:
            reading["ts"] = iso_time(path.timestamps[row])
        yield places[index], json.dumps(reading)

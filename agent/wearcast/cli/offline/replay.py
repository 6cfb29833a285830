"""`wearcast replay`"""

import re
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np

from wearcast.cli.offline.paced_sending import AgentCounter, send
from wearcast.cli.offline.row_messages import Message, RowWriter, UnwritableError
from wearcast.cli.service.agent_client import AgentClient, note
from wearcast.cli.table_options import column_list, load_table, show_notes, table_options
from wearcast.daemon.config.settings import FleetSettings, load_config
from wearcast.daemon.mqtt.clients import CommandClient
from wearcast.daemon.mqtt.patterns import TopicPattern, disjoint
from wearcast.daemon.mqtt.settings import Broker, MqttSettings
from wearcast.daemon.mqtt.topics import UNPRINTABLE
from wearcast.daemon.payloads import Decoder
from wearcast.engine.readings import Clock
from wearcast.errors import InputError
from wearcast.files import load_prior
from wearcast.models.prior import Prior
from wearcast.schema import validate
from wearcast.tables import Table, TableOptions
from wearcast.time_units import DAY
from wearcast.wording import plural

_PLACEHOLDER = re.compile(r"\{(unit|field)#?\}")
_BAD_TOPIC = "--topic: write it with {unit} and no wildcards, as 'plant/laser/{unit}'"
_USE_IMPORT = "stop the agent and load the table with `wearcast import`"


class _Reader(NamedTuple):
    """The fleet for which the messages are meant."""

    fleet: FleetSettings
    prior: Prior


@click.command()
@click.argument("table_files", metavar="TABLE...", type=Path, nargs=-1, required=True)
@click.option("--url", help="The broker.  [default: mqtt://127.0.0.1:1883]")
@click.option("--topic", required=True, help="With {unit} in it, such as 'plant/laser/{unit}'.")
@click.option("--config", type=Path, help="Take the broker, login and fleet from a configuration.")
@click.option("--fleet", "fleet_name", metavar="NAME", help="The fleet in that configuration.")
@click.option("--signals", metavar="A,B,...", callback=column_list, help="Several value columns.")
@click.option("--conditions", metavar="A,B,...", callback=column_list, help="Columns such as load.")
@click.option(
    "--rate",
    type=click.FloatRange(min=0, min_open=True),
    help="Messages a second, at most. By default it goes as fast as the agent takes them.",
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
    rate: float | None,
    per_day: float | None,
    table_options: TableOptions,
) -> None:
    """Publish a table's rows as readings, oldest first.

    With --config, each has the fleet's own keys and time unit, and the command says how many the
    agent took. Without it, each is {"age": ..., "value": ...}, with "stress" and "ts" if the table
    has stresses or dates. To start units from their history, `wearcast import` is better.
    """
    if set(_PLACEHOLDER.sub("", topic)) & set("+#") or UNPRINTABLE.search(topic):
        raise InputError(_BAD_TOPIC)
    if fleet_name and not config:
        raise InputError("--fleet names a fleet of a configuration; give that with --config")
    loaded = load_config(config) if config else None
    written = loaded.mqtt.model_dump() if loaded else {}
    settings = validate(MqttSettings, written | ({"url": url} if url else {}), "option")
    broker = Broker.load(settings, config.parent if config else Path())
    reader = _reader(config, loaded.fleet, fleet_name, topic) if config and loaded else None
    if "{unit" not in topic and not (reader and reader.fleet.unit):
        raise InputError(_BAD_TOPIC)
    options = replace(
        table_options,
        signals=signals or (reader.prior.signal_names if reader else ()),
        conditions=conditions or (reader.prior.condition_names if reader else ()),
        attributes=reader.prior.attribute_names if reader else (),
        allow_absent_signals=not signals,
    )
    table = load_table(table_files, options)
    table.check_values_in(reader.prior.signal_unit if reader else None)
    if per_day is not None:
        table = _dated(table, per_day)
    table = _in_time_unit(table, reader)
    writer = _writer(table, topic, reader)

    with CommandClient(broker) as client:
        counter = _counter(config, reader) if settings.url == written.get("url") else None
        send(client, _messages(table, writer), rate, counter)
    rows = sum(len(path.ages) for path in table.paths)
    counts = f"{plural(rows, 'reading')} of {plural(len(table.paths), 'unit')}"
    click.echo(f"Published {counts} to {settings.url}.")
    if counter and not counter.is_lost:
        click.echo(_outcome(counter.readings, rows))
    elif client.unheard:
        unheard = plural(client.unheard, "message")
        note(f"warning: the broker had no subscriber for {unheard}; check the agent, and --topic")
    else:
        note(
            "note: a broker drops what overflows its queue; to see how many readings arrive, run "
            "the agent and give its --config"
        )


def _reader(
    config: Path, fleets: list[FleetSettings], name: str | None, topic: str
) -> _Reader | None:
    """The fleet of this `name`, or else the one that subscribes to `topic`."""
    ours = "/".join("+" if _PLACEHOLDER.search(level) else level for level in topic.split("/"))
    readers = [f for f in fleets if len(disjoint([ours, TopicPattern(f.topic).filter])) == 1]
    chosen = [fleet for fleet in fleets if fleet.name == name] if name else readers
    if len(chosen) > 1 or (name and not chosen):
        names = ", ".join(repr(fleet.name) for fleet in chosen or fleets)
        raise InputError(f"{config}: choose one of its fleets with --fleet: {names}")
    if not chosen:
        show_notes(str(config), ["no fleet reads this --topic, so only the broker is taken"])
        return None
    [fleet] = chosen
    try:
        prior = load_prior(config.parent / fleet.prior)
    except InputError as error:  # the agent, and its prior, may be on another machine
        show_notes(str(config), [f"only the broker is taken, because {error}"])
        return None
    if fleet not in readers:  # as when a bridge passes the messages on
        show_notes(str(config), [f"fleet {fleet.name!r} reads {fleet.topic!r}, not this --topic"])
        fleet = fleet.model_copy(update={"topic": topic})
    return _Reader(fleet, prior)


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


def _in_time_unit(table: Table, reader: _Reader | None) -> Table:
    time_unit = None
    if reader and reader.fleet.age:
        time_unit = reader.fleet.age_unit or reader.prior.time_unit
    factor = table.ages_to(time_unit) if time_unit else 1.0
    if factor != 1:
        show_notes(table.source, [f"converted the ages from {table.time_unit} to {time_unit}"])
    elif reader is None and table.time_unit_known and not table.dated:
        advice = "the agent's --config would convert them to its own unit"
        show_notes(table.source, [f"ages are sent in {table.time_unit}; {advice}"])
    return replace(table, paths=[path.with_ages(factor) for path in table.paths])


def _writer(table: Table, topic: str, reader: _Reader | None) -> RowWriter:
    """Refuses a table whose messages the fleet would not take."""
    if reader is None:
        return RowWriter(table, topic, None)
    fleet, prior = reader
    if fleet.timestamp and not fleet.age and not table.dated:
        raise InputError(
            f"{table.source}: has no dates, but fleet {fleet.name!r} ages by {fleet.timestamp!r}; "
            "name a --time-column of dates, or give --per-day"
        )
    decoder = Decoder(
        fleet,
        signals=prior.signal_names,
        conditions=prior.condition_names,
        attributes=prior.attributes,
        time_unit=prior.time_unit,
    )
    try:
        writer = RowWriter(table, topic, fleet)
        writer.check(decoder)
    except UnwritableError as error:
        raise InputError(
            f"fleet {fleet.name!r} cannot be sent to: {error}; {_USE_IMPORT}"
        ) from None
    if fleet.clock is Clock.ARRIVAL:
        note(
            f"warning: fleet {fleet.name!r} ages by the time of arrival, so it takes all rows as "
            f"read now; for the right ages, {_USE_IMPORT}"
        )
    return writer


def _counter(config: Path | None, reader: _Reader | None) -> AgentCounter | None:
    if reader is None:
        return None
    try:
        return AgentCounter(AgentClient(config, None), reader.fleet.name)
    except InputError as error:  # a broker keeps readings for a stopped agent
        note(f"note: the agent cannot be asked what it takes: {str(error).partition(';')[0]}")
        return None


def _messages(table: Table, writer: RowWriter) -> Iterator[Message]:
    times = [path.times for path in table.paths]
    places = np.repeat(np.arange(len(times)), [len(own) for own in times])
    rows = np.concatenate([np.arange(len(own)) for own in times])
    for index in np.argsort(np.concatenate(times), kind="stable"):
        yield from writer.messages(table.paths[places[index]], rows[index])


def _outcome(readings: Counter[str], sent: int) -> str:
    said = f"The agent took {plural(readings['accepted'], 'reading')}."
    if left_out := [f"{n:,} as {why}" for why, n in readings.most_common() if why != "accepted"]:
        said += f" It left out {', '.join(left_out)}."
    if (held := sent - readings.total()) > 0:
        said += f" Another {held:,} wait to be confirmed, or were skipped by `select`."
    return said

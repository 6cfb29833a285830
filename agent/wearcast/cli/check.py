"""`wearcast check`"""

import math
import os
import sys
from pathlib import Path

import click

from wearcast.daemon.config.settings import FleetSettings, Setup, load_setup
from wearcast.daemon.logs import printable
from wearcast.daemon.mqtt.topics import Topics
from wearcast.daemon.payloads import PayloadSpec, Rejection
from wearcast.engine.alerts import figure
from wearcast.engine.fleet import Fleet
from wearcast.engine.forecaster import iso_time
from wearcast.engine.readings import Reading
from wearcast.errors import InputError
from wearcast.wording import AGE_SOURCES


@click.command()
@click.argument("config", type=Path)
@click.option("--topic", help="The topic of a sample message.")
@click.option("--payload", help="The payload of that message, or - to read it from standard input.")
def check(config: Path, topic: str | None, payload: str | None) -> None:
    """Validate a configuration and its priors, without connecting to anything.

    With --topic and --payload, show the readings that such a message would yield. The exit status
    is then 1 if it yields none.
    """
    if (topic is None) != (payload is None):
        raise InputError("--topic and --payload describe one message; give both")
    setup = load_setup(config)
    if topic is None or payload is None:
        click.echo(f"{config} is valid.")
        for fleet, settings in zip(setup.fleets, setup.config.fleet, strict=True):
            for line in _describe(fleet, settings):
                click.echo(printable(line))
        return
    content = sys.stdin.buffer.read() if payload == "-" else os.fsencode(payload)
    if not _try_message(setup, topic, content):
        raise SystemExit(1)


def _describe(fleet: Fleet, settings: FleetSettings) -> list[str]:
    prior = fleet.prior
    way = "rises" if prior.sign > 0 else "falls"
    lines = [
        f"fleet {fleet.name}: {settings.topic}, with ages from {AGE_SOURCES[fleet.clock.value]}",
        f"  {prior.model.kind} prior; fails when the level {way} to {figure(prior.threshold.mode)}",
    ]
    if prior.initial is not None:
        lines.append(f"  a new unit lasts about {figure(prior.typical_life)} {prior.time_unit}")
    if not settings.has_rules:
        lines.append("  note: with no warning or critical rule, the first wear alert is `failed`")
    if prior.stress and not settings.stress:
        lines.append(
            f"  note: with no `stress` key, units run at the use stress, {prior.stress.use:g}"
        )
    return lines


def _try_message(setup: Setup, topic: str, payload: bytes) -> bool:
    topics = Topics(setup.config.mqtt.prefix)
    if topics.is_output(topic) or topics.parse_command(topic):
        click.echo("no reading: that is one of the agent's own topics")
        return False
    found = False
    for settings, decoder in zip(setup.config.fleet, setup.decoders, strict=True):
        results = decoder.decode(topic, payload)
        if results is None:
            lines = [f"no reading: the topic does not match {settings.topic}"]
        else:
            lines = [_show(result, decoder.spec) for result in results]
            lines = lines or ["no reading: no record was selected"]
            found = found or any(isinstance(result, Reading) for result in results)
        for line in lines:
            click.echo(printable(f"fleet {settings.name}: {line}"))
    return found


def _show(result: Reading | Rejection, spec: PayloadSpec) -> str:
    if isinstance(result, Rejection):
        return f"rejected as {result.reason}: {result.detail}"
    time = None if result.timestamp is None else iso_time(result.timestamp)
    measured = [*zip(spec.signals, result.signals, strict=True)] or [("value", result.value)]
    numbers = [*measured, *zip(spec.conditions, result.conditions, strict=True)]
    parts: list[tuple[str, object]] = [(n, "lacking" if math.isnan(x) else x) for n, x in numbers]
    parts += [("age", result.age), ("time", time), ("stress", result.stress)]
    given = (f"{name} {part}" for name, part in parts if part is not None)
    return ", ".join([f"unit {result.unit!r}", *given])

"""`wearcast check`"""

import os
import sys
from collections.abc import Iterable
from pathlib import Path

import click

from wearcast.cli.gateway.check_messages import Listener, Samples
from wearcast.daemon.config.settings import FleetSettings, Setup, load_setup
from wearcast.daemon.logs import printable
from wearcast.engine.fleet import Fleet
from wearcast.engine.judging.alerts import figure
from wearcast.engine.policy import Duration
from wearcast.engine.readings import Clock
from wearcast.errors import InputError
from wearcast.schema import Schema, validate
from wearcast.time_units import seconds_in
from wearcast.wording import AGE_SOURCES


class _Options(Schema):
    listen: Duration


@click.command()
@click.argument("config", type=Path)
@click.option("--topic", multiple=True, help="The topic of a sample message. Repeat for more.")
@click.option(
    "--payload",
    multiple=True,
    help="The payload of that message, or - to read it from standard input.",
)
@click.option("--listen", metavar="TIME", help="Try what the broker sends for this long, as 30s.")
def check(
    config: Path, topic: tuple[str, ...], payload: tuple[str, ...], listen: str | None
) -> None:
    """Validate a configuration and its priors.

    With --topic and --payload, show the readings that such a message would yield. The exit status
    is then 1 if it yields none.

    Only --listen connects to the broker. It shows which topics arrive and what each would yield,
    and leaves a running agent alone. The exit status is then 1 if a fleet gets no reading.
    """
    if len(topic) != len(payload):
        raise InputError("--topic and --payload describe one message; give both")
    if topic and listen:
        raise InputError("--listen takes its messages from the broker; leave out --topic")
    setup = load_setup(config)
    _check_conditions(setup)
    for warning in setup.warnings():
        click.secho(printable(f"warning: {warning}"), fg="yellow", err=True)
    if listen is not None:
        succeeded = _listen(setup, listen)
    elif topic:
        samples = Samples(setup)
        _say(samples.lines([*zip(topic, map(_content, payload), strict=True)]))
        succeeded = samples.found
    else:
        click.echo(f"{config} is valid.")
        for fleet, settings in zip(setup.fleets, setup.config.fleet, strict=True):
            _say(_describe(fleet, settings))
        return
    if not succeeded:
        raise SystemExit(1)


def _content(payload: str) -> bytes:
    return sys.stdin.buffer.read() if payload == "-" else os.fsencode(payload)


def _say(lines: Iterable[str]) -> None:
    for line in lines:
        click.echo(printable(line))


def _check_conditions(setup: Setup) -> None:
    found = [
        (f"{setup.path}: fleet[{place}].{mistake.text}", mistake.certain)
        for place, decoder in enumerate(setup.decoders, start=1)
        for mistake in decoder.spec.mistakes()
    ]
    _say(f"note: {text}" for text, certain in found if not certain)
    if errors := [text for text, certain in found if certain]:
        raise InputError("\n".join(errors))


def _listen(setup: Setup, written: str) -> bool:
    duration = f"{written} s" if written[-1:].isdigit() else written
    seconds = validate(_Options, {"listen": duration}, "option").listen
    click.echo(f"Listening to {setup.broker.settings.url} for {seconds:g} s.", err=True)
    listener = Listener(setup)
    listener.listen(seconds)
    _say(listener.report())
    return listener.every_fleet_reads


def _describe(fleet: Fleet, settings: FleetSettings) -> list[str]:
    prior = fleet.prior
    way = "rises" if prior.sign > 0 else "falls"
    name, measure = fleet.forecaster.signal_name or "level", fleet.forecaster.signal_unit or ""
    fails = f"fails when the {name} {way} to {figure(prior.known_threshold)} {measure}".rstrip()
    lines = [
        f"fleet {fleet.name}: {settings.topic}, with ages from {AGE_SOURCES[fleet.clock.value]}",
        f"  {prior.kind} prior; " + ("no threshold" if prior.known_threshold is None else fails),
    ]
    for what, names in (
        ("signals", prior.signal_names),
        ("conditions", prior.condition_names),
        ("attributes", prior.attribute_names),
    ):
        lines += [f"  {what}: {', '.join(names)}"] * bool(names)
    if prior.initial is not None:
        lines.append(f"  a new unit lasts about {figure(prior.typical_life)} {prior.time_unit}")
    if not settings.has_rules and prior.known_threshold is None:
        lines.append("  note: with no threshold, wear alerts need a warning or critical rule")
    elif not settings.has_rules:
        lines.append("  note: with no warning or critical rule, the first wear alert is `failed`")
    by_date = settings.warning.due_within or settings.critical.due_within
    if by_date and fleet.clock is Clock.AGE and seconds_in(prior.time_unit) is None:
        lines.append("  note: due_within cannot hold for a unit until its usage is known")
    if prior.stress and not (settings.stress or prior.attributes):
        lines.append(
            f"  note: with no `stress` key, units run at the use stress, {prior.stress.use:g}"
        )
    return lines

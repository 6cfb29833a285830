"""`wearcast init`"""

import os
import shlex
import tomllib
from pathlib import Path

import click

from wearcast.daemon.config import sample
from wearcast.daemon.config.settings import FleetSettings
from wearcast.daemon.config.writing import add_fleet, write_sample
from wearcast.daemon.logs import printable
from wearcast.errors import InputError
from wearcast.files import load_prior, write_text
from wearcast.models.prior import Prior
from wearcast.models.verdict import backtested_limit, suggested_alerts, verdict_of
from wearcast.schema import validate
from wearcast.wording import AGE_SOURCES, own_command

_LONGEST_NAME = 100


@click.command()
@click.argument("config", type=Path, default="wearcast.toml")
@click.option(
    "--prior",
    "prior_file",
    type=Path,
    help="Name the fleet after this prior, and suit its limits to it.",
)
@click.option("--fleet", "fleet_name", metavar="NAME", help="Give the fleet another name.")
@click.option(
    "--recipe",
    type=click.Choice(list(sample.RECIPES), case_sensitive=False),
    metavar="NAME",
    help=f"Write the keys for this producer: {', '.join(sample.RECIPES)}.",
)
@click.option(
    "--timestamp", metavar="KEY", help="The key of each message that holds its time, such as ts."
)
def init(
    config: Path,
    prior_file: Path | None,
    fleet_name: str | None,
    recipe: str | None,
    timestamp: str | None,
) -> None:
    """Write a commented configuration to start from, or add a fleet to one.

    CONFIG is wearcast.toml by default. If it exists, the fleet of --prior is added at its end.
    Without --prior, a prior for GaAs lasers is written beside it. No file is overwritten.
    """
    run = f"{own_command()} run {shlex.quote(str(config))}"
    if prior_file is None:
        if recipe or fleet_name:
            raise InputError("--recipe and --fleet describe the fleet of a prior; give --prior too")
        written = write_sample(config, timestamp=timestamp or None)
        click.echo(f"Wrote {' and '.join(map(str, written))}.")
        click.echo(f"Set your broker and topic in it, then: {run}")
        return

    prior, name = load_prior(prior_file), fleet_name or prior_file.stem[:_LONGEST_NAME]
    keys = {"name": name, "prior": os.path.relpath(prior_file, config.parent)}
    text = sample.sample_for(prior, {**keys, **sample.message_keys(name, prior, recipe, timestamp)})
    fleet = _checked(text, prior)
    if config.exists():
        add_fleet(config, text, name)
        click.echo(printable(f"Added the fleet {name} to {config}."))
        step = f"Set its topic, then reload the agent, or start it: {run}"
    else:
        write_text(config, text)
        click.echo(f"Wrote {config}.")
        step = f"Set your broker and topic in it, then: {run}"
    _remark_on(prior)
    _remark_on_messages(fleet, prior, recipe)
    click.echo(step)


def _checked(text: str, prior: Prior) -> FleetSettings:
    """So that no file is written that the agent would refuse."""
    try:
        fleet = validate(FleetSettings, tomllib.loads(text)["fleet"][0], "the new fleet")
        fleet.for_prior(prior.signal_names, prior.condition_names)
    except InputError as error:
        raise InputError(
            f"nothing was written, since these options do not suit each other or the prior; "
            f"leave one out, and set its keys by hand ({error})"
        ) from None
    return fleet


def _remark_on(prior: Prior) -> None:
    if alerts := suggested_alerts(prior):
        risk = sample.risk_in_words(alerts.warning, alerts.horizon, prior)
        click.echo(f"Failures are rare or sudden in this fleet, so it warns when {risk}.")
    elif limit := backtested_limit(prior):
        click.echo(f"Its critical limit, rul_below = {limit:.12g}, was the backtest's cheapest.")
    if (verdict := verdict_of(prior)) and verdict.warning:
        click.secho(printable(f"warning: {verdict.warning}"), fg="yellow", err=True)


def _remark_on_messages(fleet: FleetSettings, prior: Prior, recipe: str | None) -> None:
    if recipe:
        click.echo("The recipe's topic and keys are examples; change them to your producer's.")
    if not prior.has_signal:
        click.echo("The prior has no signal and ignores the value, so any number will do.")
    if fleet.age is None:
        click.echo(f"Its units age by {AGE_SOURCES[fleet.clock.value]}.")
    elif sample.is_dated(prior):
        click.echo(
            "The prior was fitted to dates. If your messages hold no age, remove the key `age`, "
            "and set `timestamp` if they hold a time."
        )

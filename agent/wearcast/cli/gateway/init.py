"""`wearcast init`"""

import shlex
from pathlib import Path

import click

from wearcast.daemon.config.sample import risk_in_words, write_sample
from wearcast.daemon.logs import printable
from wearcast.files import load_prior
from wearcast.models.prior import Prior
from wearcast.models.verdict import backtested_limit, suggested_alerts, verdict_of
from wearcast.wording import own_command


@click.command()
@click.argument("config", type=Path, default="wearcast.toml")
@click.option(
    "--prior", type=Path, help="Name the fleet after this prior, and suit its limits to it."
)
@click.option(
    "--timestamp", metavar="KEY", help="The key of each message that holds its time, such as ts."
)
def init(config: Path, prior: Path | None, timestamp: str | None) -> None:
    """Write a commented configuration to start from.

    CONFIG is wearcast.toml by default. Without --prior, a prior for GaAs lasers is written beside
    it. No file is overwritten.
    """
    written = write_sample(config, prior, **({"timestamp": timestamp} if timestamp else {}))
    click.echo(f"Wrote {' and '.join(map(str, written))}.")
    if prior:
        _remark_on(load_prior(prior))
    run = f"{own_command()} run {shlex.quote(str(config))}"
    click.echo(f"Set your broker and topic in it, then: {run}")


def _remark_on(prior: Prior) -> None:
    if alerts := suggested_alerts(prior):
        risk = risk_in_words(alerts.warning, alerts.horizon, prior)
        click.echo(f"Failures are rare or sudden in this fleet, so it warns when {risk}.")
    elif limit := backtested_limit(prior):
        click.echo(f"Its critical limit, rul_below = {limit:.12g}, was the backtest's cheapest.")
    if (verdict := verdict_of(prior)) and verdict.warning:
        click.secho(printable(f"warning: {verdict.warning}"), fg="yellow", err=True)

"""`wearcast init`"""

import shlex
from pathlib import Path

import click

from wearcast.daemon.config.sample import backtested_limit, write_sample
from wearcast.files import load_prior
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
    if prior and (limit := backtested_limit(load_prior(prior))):
        click.echo(f"Its critical limit, rul_below = {limit:.12g}, was the backtest's cheapest.")
    run = f"{own_command()} run {shlex.quote(str(config))}"
    click.echo(f"Set your broker and topic in it, then: {run}")

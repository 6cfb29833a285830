"""`wearcast init`"""

import shlex
from pathlib import Path

import click

from wearcast.daemon.config.sample import write_sample
from wearcast.wording import own_command


@click.command()
@click.argument("config", type=Path, default="wearcast.toml")
@click.option(
    "--prior", type=Path, help="Name the fleet after this prior, and suit its limits to it."
)
def init(config: Path, prior: Path | None) -> None:
    """Write a commented configuration to start from.

    CONFIG is wearcast.toml by default. Without --prior, a prior for GaAs lasers is written beside
    it. No file is overwritten.
    """
    written = write_sample(config, prior)
    click.echo(f"Wrote {' and '.join(map(str, written))}.")
    run = f"{own_command()} run {shlex.quote(str(config))}"
    click.echo(f"Set your broker and topic in it, then: {run}")

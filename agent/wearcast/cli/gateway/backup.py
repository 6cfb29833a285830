"""`wearcast backup`"""

from pathlib import Path

import click

from wearcast.cli.outputs import check_output
from wearcast.daemon.config.settings import load_config
from wearcast.daemon.store.database import back_up


@click.command()
@click.argument("config", type=Path)
@click.argument("target", type=Path)
def backup(config: Path, target: Path) -> None:
    """Copy the agent's state to the file TARGET, also while it runs.

    To restore it: stop the agent, delete the state file with its -wal and -shm files, and put the
    copy in its place.
    """
    settings = load_config(config)
    priors = tuple(config.parent / fleet.prior for fleet in settings.fleet)
    check_output("TARGET", target, configuration=config, prior=priors)
    state = config.parent / settings.state
    back_up(state, target)
    click.echo(f"Copied {state} to {target}.")

"""`wearcast forget`"""

import click

from wearcast.cli.service.unit_command import Addressee, Detail, addressee_options
from wearcast.daemon.logs import printable


@click.command()
@addressee_options
def forget(addressee: Addressee) -> None:
    """Remove a unit that has left the fleet, and wait until the agent has obeyed.

    Its finished lives stay in the logbook. To keep its last life too, reset it first.
    """
    fleet = addressee.command({"action": "forget"}, _is_gone)
    click.echo(printable(f"Unit {addressee.unit} of fleet {fleet} was forgotten."))


def _is_gone(before: Detail, after: Detail | None) -> bool:
    """Or has a new reading brought it back already?"""
    return after is None or _readings(after) < _readings(before)


def _readings(detail: Detail) -> int:
    return int(detail["state"]["readings"]) if detail["state"] else 0

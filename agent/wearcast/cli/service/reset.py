"""`wearcast reset`"""

import click

from wearcast.cli.service.unit_command import Addressee, Detail, addressee_options
from wearcast.daemon.logs import printable


@click.command()
@addressee_options
@click.option(
    "--failed", is_flag=True, help="The part broke, though it was short of the threshold."
)
def reset(addressee: Addressee, failed: bool) -> None:
    """Tell the agent that a unit's part was replaced, and wait until it has obeyed.

    The old part's life goes into the logbook, and the unit starts afresh.
    """
    message = {"action": "reset", "failed": True} if failed else {"action": "reset"}
    fleet = addressee.command(message, _was_reset)
    click.echo(printable(f"Unit {addressee.unit} of fleet {fleet} was reset."))


def _was_reset(before: Detail, after: Detail | None) -> bool:
    """The new part's readings may have come already, so the logbook is the surest sign."""
    if after is None or after["state"] is None:
        return False
    if after["lives"] and before["lives"] is not None and after["lives"] != before["lives"]:
        return True
    old, new = before["state"] or {"readings": 0, "time": None}, after["state"]
    is_fresh = not new["readings"] and new["time"] != old["time"]
    return bool(is_fresh or new["readings"] < old["readings"])

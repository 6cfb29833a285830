"""`wearcast status`"""

from pathlib import Path
from typing import Any

import click

from wearcast.cli.fleet_table import Output, form_options, print_states, print_verdict
from wearcast.cli.service.agent_client import AgentClient, note, one_of, url_option
from wearcast.daemon.logs import printable
from wearcast.errors import InputError
from wearcast.wording import plural

_ROWS_SHOWN = 20
_FAILED_FIRST = 3  # more would push the forecasts off the screen


@click.command()
@click.argument("config", type=Path, required=False)
@url_option
@click.option("--fleet", "only", metavar="NAME", help="Show this fleet alone.")
@click.option(
    "--limit",
    type=click.IntRange(min=0),
    metavar="N",
    help=f"Units to show of each fleet; 0 shows all.  [default: {_ROWS_SHOWN}, and all with --csv]",
)
@form_options("Print one state message a line.")
def status(
    config: Path | None, url: str | None, only: str | None, limit: int | None, form: Output
) -> None:
    """Show a running agent's units, the most urgent first.

    The agent is found through its CONFIG, at --url, or else at 127.0.0.1:9464.
    """
    if config and url:
        raise InputError("give either CONFIG or --url, not both")
    if limit is None:
        limit = 0 if form == "csv" else _ROWS_SHOWN
    agent = AgentClient(config, url)
    fleets = agent.fleets()
    if only is not None:
        one_of([fleet["name"] for fleet in fleets], only)
    everyone = []
    for place, fleet in enumerate(each for each in fleets if only in (None, each["name"])):
        # An older agent has no logbook, and knows only one order.
        order = {"failed_first": _FAILED_FIRST} if form == "table" and "logbook" in fleet else {}
        rows = agent.rows(fleet["name"], limit or fleet["units"], **order)
        states = [row["state"] for row in rows if row["state"]]
        everyone += states
        if form == "table":
            click.echo("\n" * bool(place) + _headline(fleet))
            _print_table(states, rows)
        print_verdict(fleet)
        if len(rows) < fleet["units"]:
            shown = f"{len(rows):,} of {plural(fleet['units'], 'unit')} of fleet {fleet['name']}"
            if failed := fleet["counts"]["failed"] - sum(s["status"] == "failed" for s in states):
                shown += f", leaving out {failed:,} failed"
            note(f"Shown: {shown}" + ("; --limit 0 shows all." if limit else "."))
    if form != "table":
        print_states(everyone, form)


def _headline(fleet: dict[str, Any]) -> str:
    counts = ", ".join(f"{count:,} {word}" for word, count in fleet["counts"].items() if count)
    return printable(f"Fleet {fleet['name']}: {counts or 'no units yet'}")


def _print_table(states: list[dict[str, Any]], rows: list[dict[str, Any]]) -> None:
    if states:
        print_states(states)
    for row in rows:
        if row["anomaly"] and not (row["state"] or {}).get("anomaly"):
            click.echo(printable(f"Unit {row['unit']} has an anomaly alert: {row['anomaly']}."))
        if not row["state"]:
            click.echo(printable(f"Unit {row['unit']} has no accepted reading yet."))

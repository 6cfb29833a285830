"""`wearcast plan`"""

import json
from pathlib import Path
from typing import Any

import click

from wearcast.cli.fleet_table import (
    Output,
    coloured,
    day,
    form_options,
    name_width,
    percent,
    print_verdict,
)
from wearcast.cli.service.agent_client import AgentClient, fleet_option, note, url_option
from wearcast.daemon.logs import printable
from wearcast.daemon.web.plans import seconds_of
from wearcast.engine.judging.alerts import figure
from wearcast.errors import InputError
from wearcast.spreadsheet import plan_csv
from wearcast.wording import plural

_ROWS_SHOWN = 50


@click.command()
@click.argument("config", type=Path, required=False)
@click.option(
    "--within", default="30d", show_default=True, metavar="PERIOD", help="Such as 12h, 30d or 6w."
)
@fleet_option
@url_option
@click.option(
    "--limit",
    type=click.IntRange(min=0),
    metavar="N",
    help=f"Units to list; 0 lists all.  [default: {_ROWS_SHOWN}, and all with --json or --csv]",
)
@form_options("Print one JSON object.")
def plan(
    config: Path | None,
    within: str,
    fleet_name: str | None,
    url: str | None,
    limit: int | None,
    form: Output,
) -> None:
    """List what falls due within a period, and the spares to have ready.

    The agent is found at --url, through its CONFIG, or else at 127.0.0.1:9464.
    """
    try:
        seconds_of(within)
    except ValueError as error:
        raise InputError(f"--within: {error}") from None
    if limit is None:
        limit = _ROWS_SHOWN if form == "table" else 0
    agent = AgentClient(config, url)
    fleet = agent.fleet(fleet_name)
    query = {"fleet": fleet["name"], "within": within}
    made = agent.get("plan", "spares", **query, **({"limit": limit} if limit else {}))
    if form == "json":
        click.echo(json.dumps(made))
    elif form == "csv":
        click.echo(plan_csv(made), nl=False)
        click.echo(_headline(made), err=True)
    else:
        click.echo(_headline(made))
        _print_table(made)
    print_verdict(fleet)
    for text in _caveats(made):
        note(text)


def _headline(made: dict[str, Any]) -> str:
    already = f", counting {made['failed']:,} failed already" if made["failed"] else ""
    return (
        f"Fleet {printable(made['fleet'])}, until {made['until'][:16].replace('T', ' ')} UTC: "
        f"{plural(made['total'], 'unit')} due\n"
        f"Expected failures: {made['expected_failures']:,.1f}{already}\n"
        f"Spares that suffice with {made['certainty']:.0%} certainty: {made['spares']:,}"
    )


def _print_table(made: dict[str, Any]) -> None:
    if not made["units"]:
        return
    width = name_width(made["units"])
    titles = f"{'status':<8} {'chance':>6}  {'due from':<12}{'likeliest':<12}{'life left':>11}"
    click.secho(f"\n{'unit':<{width}} {titles}", bold=True)
    for row in made["units"]:
        chance, left = "-", "-"
        if row["status"] != "failed":
            chance, median = percent(row["chance"]), row["rul"]["median"]
            left = "-" if median is None else f"{figure(median)} {printable(made['time_unit'])}"
        remarks = [f"anomaly: {row['anomaly']}"] * bool(row["anomaly"]) + ["stale"] * row["stale"]
        click.echo(
            f"{printable(row['unit']):<{width}} {coloured(row['status'])} {chance:>6}  "
            f"{day(row, 'lower'):<12}{day(row, 'median'):<12}{left:>11}"
            + "".join(f"  ({text})" for text in remarks)
        )


def _caveats(made: dict[str, Any]) -> list[str]:
    caveats = []
    if len(made["units"]) < made["total"]:
        caveats.append(f"Shown: {len(made['units']):,} of {made['total']:,}; --limit 0 lists all.")
    if count := made["assumed"]:
        caveats.append(f"Taken to run round the clock: {plural(count, 'unit')} of unknown usage.")
    if count := made["left_out"]:
        caveats.append(f"Not in this plan: {plural(count, 'unit')} of unknown usage or level.")
    if made["assumed"] or made["left_out"]:
        caveats.append("Usage is known after a day of live readings, or from their timestamps.")
    return caveats

"""`wearcast import`"""

import shlex
from dataclasses import replace
from pathlib import Path

import click

from wearcast.cli.event_options import event_options
from wearcast.cli.history.feeding import Feeder, Past
from wearcast.cli.history.machines import machines_of, with_dates
from wearcast.cli.history.stopped_agent import StoppedAgent, stopped_agent
from wearcast.cli.offline.table_feed import LEFT_OUT, load_for
from wearcast.cli.service.agent_client import fleet_option, one_of
from wearcast.cli.table_options import show_notes, table_options
from wearcast.daemon.config.settings import load_setup
from wearcast.daemon.logs import printable
from wearcast.engine.fleet import Fleet
from wearcast.errors import InputError
from wearcast.survival.life import Life
from wearcast.tables import TableOptions
from wearcast.tables.grid import listing
from wearcast.wording import own_command, plural

_PROGRESS_EVERY = 50_000  # readings


@click.command("import")
@click.argument("config", type=Path)
@click.argument("table_files", metavar="TABLE...", type=Path, nargs=-1, required=True)
@fleet_option
@click.option("--failed-column", metavar="NAME", help="Marks each failure, which ends a life.")
@click.option(
    "--date-column", metavar="NAME", help="Dates beside a counter, from which to learn the usage."
)
@table_options
@event_options
def import_(
    config: Path,
    table_files: tuple[Path, ...],
    fleet_name: str | None,
    failed_column: str | None,
    date_column: str | None,
    table_options: TableOptions,
) -> None:
    """Start a stopped agent's units from their history.

    Each unit gets the age and forecast of its present part, and finished lives go into the
    logbook. Only alerts that still stand are raised. Units that the agent has are left as they
    are. Nothing is stored until the end, so it is safe to interrupt.
    """
    setup = load_setup(config)
    fleets = {fleet.name: fleet for fleet in setup.fleets}
    fleet = fleets[one_of(list(fleets), fleet_name)]
    options = replace(table_options, failed_column=failed_column)
    with stopped_agent(setup, fleet) as agent:
        table = load_for(fleet.prior, table_files, options)
        if date_column:
            table = with_dates(table, table_files, options, date_column)
        machines = machines_of(table, fleet, agent.clock.now().wall)
        if known := [name for name in machines if name in fleet.units]:
            remedy = "to import one afresh, `wearcast forget` it first"
            show_notes(table.source, [f"the agent has {listing(known, 3)} already; {remedy}"])
        new = {name: lives for name, lives in machines.items() if name not in fleet.units}
        _check_room(new, fleet, config)
        pasts = _follow(new, fleet, agent, table.source)
        alerts = agent.add(pasts)

    units = sum(past.unit is not None for past in pasts.values())
    finished = [each.life for past in pasts.values() for each in past.finished]
    if not units and not finished:
        click.echo(printable(f"Nothing is new to fleet {fleet.name}, so nothing was changed."))
        return
    failures = sum(life.failed for life in finished)
    click.echo(printable(f"Started {plural(units, 'unit')} of fleet {fleet.name}."))
    click.echo(f"Finished lives for the logbook: {len(finished):,}, of which {failures:,} failed.")
    click.echo(f"Alerts that stand, and will be sent: {alerts:,}.")
    click.echo(f"Now start the agent: {own_command()} run {shlex.quote(str(config))}")


def _check_room(new: dict[str, list[Life]], fleet: Fleet, config: Path) -> None:
    total = len(fleet.units) + sum(lives[-1].is_running for lives in new.values())
    if total > fleet.policy.max_units:
        raise InputError(
            f"{config}: fleet {fleet.name!r} would have {total:,} units; raise its max_units"
        )


def _follow(
    machines: dict[str, list[Life]], fleet: Fleet, agent: StoppedAgent, source: str
) -> dict[str, Past]:
    total, done = sum(len(life.ages) for lives in machines.values() for life in lives), 0

    def count_reading() -> None:
        nonlocal done
        done += 1
        if done % _PROGRESS_EVERY == 0:
            click.echo(f"{done:,} of {total:,} readings ({done / total:.0%})", err=True)

    feeder = Feeder(fleet, agent.clock.now(), count_reading)
    pasts = {name: feeder.follow(name, lives) for name, lives in machines.items()}
    notes = [
        f"left out {plural(count, 'reading')} whose {why}"
        for reason, why in LEFT_OUT.items()
        if (count := feeder.left_out(reason))
    ]
    if logged := [name for name in pasts if pasts[name].finished and agent.has_lives_of(name)]:
        notes.append(f"the logbook has lives of {listing(logged, 3)} already, so none is added")
        pasts |= {name: pasts[name]._replace(finished=[]) for name in logged}
    if empty := [name for name, past in pasts.items() if past.unit is None]:
        notes.append(
            f"no row since the last part came out of {listing(empty, 3)}; such a unit starts with "
            "its next reading"
        )
    show_notes(source, notes)
    return pasts

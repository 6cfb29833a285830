"""`wearcast predict`"""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

import click

from wearcast.cli.event_options import event_options
from wearcast.cli.fleet_table import Output, form_options, print_states
from wearcast.cli.offline.table_feed import AT_LAST_READING, LEFT_OUT, fleet_for, load_for, readings
from wearcast.cli.offline.unit_plot import picture_format, plot_unit
from wearcast.cli.outputs import check_output
from wearcast.cli.table_options import table_options
from wearcast.daemon.config.settings import load_config
from wearcast.daemon.logs import printable
from wearcast.engine.fleet import Fleet
from wearcast.engine.judging.alerts import figure
from wearcast.engine.policy import Policy
from wearcast.engine.unit import Status
from wearcast.errors import InputError
from wearcast.files import load_prior
from wearcast.models.processes.process import Form
from wearcast.models.verdict import verdict_of
from wearcast.schema import validate
from wearcast.tables import Table, TableOptions
from wearcast.tables.grid import listing
from wearcast.wording import plural


@click.command()
@click.argument("prior_file", metavar="PRIOR", type=Path)
@click.argument("table_files", metavar="TABLE...", type=Path, nargs=-1, required=True)
@click.option(
    "--horizon", type=float, help="Reliability is the chance to survive this much longer."
)
@click.option("--coverage", type=float, help="Of the interval of remaining life.  [default: 0.9]")
@click.option("--forecast", type=click.Choice(get_args(Form)), help="[default: predictive]")
@click.option("--config", type=Path, help="Apply the alert rules and settings of a configuration.")
@click.option("--fleet", "fleet_name", metavar="NAME", help="The fleet in that configuration.")
@click.option("--unit", "unit_name", metavar="NAME", help="Forecast this unit alone.")
@click.option(
    "--plot", type=Path, metavar="FILE", help="Draw a unit's forecast as PNG, SVG or PDF."
)
@form_options("Print one state message a line.")
@table_options
@event_options
def predict(
    prior_file: Path,
    table_files: tuple[Path, ...],
    config: Path | None,
    fleet_name: str | None,
    unit_name: str | None,
    plot: Path | None,
    form: Output,
    table_options: TableOptions,
    **choices: Any,
) -> None:
    """Forecast each unit of a table, as the agent would after its last row.

    TABLE has the columns unit, time and value, or in place of value the signals that the prior
    names. Without --config there are no alert rules, so the only status is failed. Without --unit,
    --plot draws the working unit nearest to failure. With --events, each machine's present part is
    forecast.
    """
    if plot:
        picture_format(plot)
        check_output(
            "--plot", plot, table=table_files + table_options.events.files, prior=prior_file
        )
    prior = load_prior(prior_file)
    if (verdict := verdict_of(prior)) and verdict.warning:
        click.echo(f"warning: {printable(verdict.warning)}", err=True)
    name, settings = _settings(config, fleet_name) if config else (fleet_name, {})
    given = {key: choice for key, choice in choices.items() if choice is not None}
    policy = validate(Policy, settings | given, "option")
    table = load_for(prior, table_files, table_options)
    if table.events:
        table = _present(table)
    if unit_name is not None:
        table = _only(table, unit_name)
    fleet = fleet_for(table, name or prior_file.stem, prior, policy)
    if prior.stress and not prior.attributes and not table_options.stress_column:
        _note(f"without --stress-column, units run at the use stress, {prior.stress.use:g}")
    for path in table.paths:
        for reading, now in readings(table, path, prior):
            fleet.feed(reading, now)
    _note_doubts(fleet)

    units = [unit for unit in fleet.units.values() if unit.timing.stamp > -math.inf]
    states = fleet.states(units, AT_LAST_READING)
    print_states(states, form, judged=policy.has_rules)
    if plot:
        read = [unit for unit, state in zip(units, states, strict=True) if state["readings"]]
        if not read:
            raise InputError(f"{table.source}: no reading was accepted, so there is no plot")
        drawn = min(read, key=lambda unit: (unit.status is Status.FAILED, unit.lower)).name
        plot_unit(plot, _only(table, drawn), fleet)
        click.echo(f"Wrote {plot}, of unit {printable(drawn)}", err=True)


def _present(table: Table) -> Table:
    """Only the part that is now in each machine has a life left to forecast."""
    present = table.present_lives
    working = {life.unit for life in present}
    machines = dict.fromkeys(life.machine or life.unit for life in table.paths)
    if not present:
        raise InputError(
            f"{table.source}: every life has ended, so there is none to forecast; add the "
            "readings since the last events"
        )
    if gone := [name for name in machines if name not in working]:
        _note(
            f"no forecast for units with no reading since their last part came out: {listing(gone)}"
        )
    if guessed := [life.unit for life in present if life.age_estimated]:
        _note(f"no event gives the age of {listing(guessed)}, so trust those forecasts less")
    return replace(table, paths=present)


def _only(table: Table, name: str) -> Table:
    paths = [path for path in table.paths if path.unit == name]
    if not paths:
        names = listing(path.unit for path in table.paths)
        raise InputError(f"{table.source}: has no unit {name!r}; give --unit one of {names}")
    return replace(table, paths=paths)


def _settings(config: Path, name: str | None) -> tuple[str, dict[str, Any]]:
    fleets = load_config(config).fleet
    chosen = [fleet for fleet in fleets if name in (None, fleet.name)]
    if len(chosen) != 1:
        names = ", ".join(repr(fleet.name) for fleet in fleets)
        raise InputError(f"{config}: choose one of its fleets with --fleet: {names}")
    return chosen[0].name, chosen[0].model_dump(include=set(Policy.model_fields))


def _note_doubts(fleet: Fleet) -> None:
    """Say which rows are not in the forecasts, and which forecasts deserve less trust."""
    for alert in fleet.settle():
        if alert.kind == "anomaly":
            _note(f"at age {figure(alert.state['age'])}: {alert.message}")
    for reason, why in LEFT_OUT.items():
        if count := fleet.tally[reason]:
            _note(f"left out {plural(count, 'reading')} whose {why}")
    for unit in fleet.units.values():
        waiting = [p.value for p in unit.screening.held] + [s.value for s in unit.timing.doubted]
        if waiting:
            values = ", ".join(map(figure, waiting))
            _note(f"unit {unit.name}: left out as improbable until later rows agree: {values}")


def _note(text: str) -> None:
    click.echo(f"note: {printable(text)}", err=True)

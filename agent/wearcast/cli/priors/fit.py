"""`wearcast fit`: from a table of past wear to a prior."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from wearcast.cli.event_options import event_options
from wearcast.cli.flag_types import cost_ratio_option, signal_name_option
from wearcast.cli.outputs import check_output
from wearcast.cli.priors.fit_options import History, check_time_unit, fit_options
from wearcast.cli.table_options import show_notes, table_options
from wearcast.engine.policy import Policy
from wearcast.errors import InputError
from wearcast.files import write_text
from wearcast.fitting.options import FitOptions
from wearcast.models.verdict import verdict_of
from wearcast.tables import Column, Table, TableOptions, read_column

if TYPE_CHECKING:
    from wearcast.fitting.backtest.cross_validation import Backtest


@click.command()
@click.argument("table_files", metavar="TABLE...", type=Path, nargs=-1, required=True)
@click.option("-o", "--output", type=Path, required=True, metavar="PRIOR", help="File to write.")
@click.option("--report", type=Path, metavar="FILE", help="Also backtest, and write an HTML page.")
@cost_ratio_option
@signal_name_option
@fit_options
@table_options
@event_options
def fit(
    table_files: tuple[Path, ...],
    output: Path,
    report: Path | None,
    cost_ratio: float | None,
    signal_name: str | None,
    fit_options: FitOptions,
    history: History,
    table_options: TableOptions,
) -> None:
    """Fit a prior to a table of past wear.

    TABLE has a row per reading, with the columns unit, time and value, unless options say
    otherwise. Give --threshold, or say which units failed with --run-to-failure, --failed-column
    or --events. It ends with a verdict: fit for use, no better than age, or do not use.
    """
    from wearcast.fitting.fit import fit_any
    from wearcast.fitting.record import prior_text, with_backtest
    from wearcast.fitting.report.blocks import for_terminal
    from wearcast.fitting.report.text import describe_fit, describe_verdict
    from wearcast.fitting.report.worth_text import describe_worth

    orders = table_options.events.files
    check_output("-o", output, table=table_files + orders)
    if report:
        check_output("--report", report, table=table_files + orders, prior=output)
    table = _read(table_files, fit_options, history, table_options)
    result = fit_any(table, fit_options, progress=True)
    result = replace(result, prior=result.prior.model_copy(update={"signal_name": signal_name}))
    write_text(output, prior_text(result.prior))
    show_notes(table.source, result.notes)
    click.echo(for_terminal(describe_fit(result)))
    for warning in result.warnings:
        click.echo(f"warning: {warning}", err=True)
    click.echo(f"Wrote {output}", err=True)
    if report or cost_ratio:
        backtest = _backtest(table, fit_options, cost_ratio)
        if isinstance(backtest, str):
            click.echo(f"note: there is no backtest: {backtest}", err=True)
        elif backtest.cost:
            result = replace(result, prior=with_backtest(result.prior, backtest.summary))
            write_text(output, prior_text(result.prior))
            click.echo("\n" + for_terminal(describe_worth(backtest.cost, backtest.time_unit)))
    if report:
        from wearcast.fitting.report import page

        write_text(report, page.report(result, backtest, table))
        click.echo(f"Wrote {report}", err=True)
    if verdict := verdict_of(result.prior):
        click.echo("\n" + describe_verdict(verdict))


def _read(
    files: tuple[Path, ...], options: FitOptions, history: History, table_options: TableOptions
) -> Table | Column:
    if options.source == "rates":
        if table_options.events.sources:
            raise InputError("--events cuts readings, and a list of rates has none; leave it out")
        rates = read_column(files, table_options, "rate")
        show_notes(rates.source, rates.notes)
        check_time_unit(rates)
        return rates
    try:
        return history.load(files, table_options)
    except InputError as error:
        hint = " For a list of rates, add --from rates." * (options.model == "maxent")
        raise InputError(f"{error}{hint}") from None


def _backtest(
    table: Table | Column, options: FitOptions, cost_ratio: float | None
) -> "Backtest | str":
    """Or the reason why there can be none."""
    from wearcast.fitting.backtest.cross_validation import run_backtest
    from wearcast.fitting.backtest.worth import USUAL_RATIO

    if isinstance(table, Column):
        return "a list of rates has no paths to forecast"
    try:
        return run_backtest(table, options, Policy(), cost_ratio or USUAL_RATIO, progress=True)
    except InputError as error:
        return str(error).removeprefix(f"{table.source}: ")

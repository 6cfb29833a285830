"""`wearcast backtest`: how well a fit would have forecast units that it had not seen."""

import json
from dataclasses import replace
from pathlib import Path

import click

from wearcast.cli.event_options import event_options
from wearcast.cli.flag_types import cost_ratio_option
from wearcast.cli.outputs import check_output
from wearcast.cli.priors.fit_options import History, fit_options
from wearcast.cli.table_options import show_notes, table_options
from wearcast.engine.policy import Policy
from wearcast.errors import InputError
from wearcast.files import write_text
from wearcast.fitting.options import FitOptions
from wearcast.schema import validate
from wearcast.tables import EventOptions, TableOptions, read_lives


@click.command()
@click.argument("table_files", metavar="TABLE...", type=Path, nargs=-1, required=True)
@fit_options
@click.option("--test", type=Path, metavar="TABLE", help="Forecast these units instead.")
@click.option("--lives", type=Path, metavar="FILE", help="Their true lives, as unit,life.")
@click.option(
    "--cap",
    type=click.FloatRange(0, 1e30, min_open=True),
    metavar="N",
    help="For RMSE and NASA's score, count a longer remaining life as this.",
)
@click.option("--rul-below", type=float, help="Try an alert on the lower bound of remaining life.")
@click.option("--reliability-below", type=float, help="Try an alert on reliability over --horizon.")
@click.option("--margin-below", type=float, help="Try an alert on the distance to the threshold.")
@click.option("--horizon", type=float, help="By default about a tenth of a typical life.")
@cost_ratio_option
@click.option("--report", type=Path, metavar="FILE", help="Also fit all units, and write a report.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@table_options
@event_options
def backtest(
    table_files: tuple[Path, ...],
    fit_options: FitOptions,
    history: History,
    test: Path | None,
    lives: Path | None,
    cap: float | None,
    horizon: float | None,
    cost_ratio: float | None,
    report: Path | None,
    as_json: bool,
    table_options: TableOptions,
    **rule: float | None,
) -> None:
    """Measure forecasts on held-out units, beside those from age alone.

    Five times over, a prior is fitted as `fit` would on four fifths of the units, and the agent's
    engine forecasts the others: all of them at fixed ages, and those that failed at 30, 50, 70 and
    90% of their lives. With --test and --lives, one prior is fitted on all of TABLE, and forecasts
    the units of the second table.
    """
    from wearcast.fitting.backtest.cases import cases_of
    from wearcast.fitting.backtest.cross_validation import run_backtest
    from wearcast.fitting.backtest.holdout import run_holdout
    from wearcast.fitting.backtest.worth import USUAL_RATIO
    from wearcast.fitting.fit import fit_any
    from wearcast.fitting.record import with_backtest
    from wearcast.fitting.report.backtest_text import describe_backtest, describe_holdout
    from wearcast.fitting.report.blocks import for_terminal
    from wearcast.fitting.report.text import describe_verdict
    from wearcast.fitting.report.worth_text import describe_worth

    policy = validate(Policy, {"warning": rule, "horizon": horizon}, "the alert options")
    if fit_options.source == "rates":
        raise InputError("--from rates: a backtest needs paths; give a table of readings")
    if bool(test) != bool(lives) or (cap and not test):
        raise InputError("--test and --lives go together, and --cap needs both; give the other too")
    if test and (report or cost_ratio or policy.has_rules):
        raise InputError(
            "--test makes one forecast of each unit; leave out --report, --cost-ratio and alert "
            "rules"
        )
    if report:
        check_output("--report", report, table=table_files + table_options.events.files)
    table = history.load(table_files, table_options)
    if test and lives:
        # A test unit has not failed, so its table need not have the column that says so.
        own_options = replace(
            table_options, without_values=not table.has_values, events=EventOptions()
        )
        unseen = replace(history, failed_column=None, run_to_failure=False).load(test, own_options)
        truth = read_lives(lives, unseen, table_options)
        show_notes(truth.source, truth.notes)
        cases = cases_of(table, fit_options)
        show_notes(table.source, cases.notes)
        summary = run_holdout(
            table, cases, unseen, truth.lives, fit_options, policy, cap, progress=True
        )
        click.echo(json.dumps(summary) if as_json else for_terminal(describe_holdout(summary)))
        return
    cost_ratio = cost_ratio or (USUAL_RATIO if report else None)
    result = run_backtest(table, fit_options, policy, cost_ratio, progress=True)
    show_notes(table.source, result.notes)
    if as_json:
        click.echo(json.dumps(result.summary, allow_nan=False))
    else:
        worth = describe_worth(result.cost, result.time_unit) if result.cost else []
        click.echo(
            for_terminal(
                [*worth, *describe_backtest(result.summary), describe_verdict(result.verdict)]
            )
        )
    if report:
        from wearcast.fitting.report import page

        fitted = fit_any(table, fit_options, progress=True)
        fitted = replace(fitted, prior=with_backtest(fitted.prior, result.summary))
        write_text(report, page.report(fitted, result, table))
        click.echo(f"Wrote {report}", err=True)

"""`wearcast backtest`: how well a fit would have forecast units that it had not seen."""

import json
from pathlib import Path

import click

from wearcast.cli.fit_options import fit_options
from wearcast.cli.outputs import check_output
from wearcast.cli.table_options import load_table, show_notes, table_options
from wearcast.engine.policy import Policy
from wearcast.errors import InputError
from wearcast.files import write_text
from wearcast.fitting.options import FitOptions
from wearcast.schema import validate
from wearcast.tables import TableOptions


@click.command()
@click.argument("table_files", metavar="TABLE...", type=Path, nargs=-1, required=True)
@fit_options
@click.option("--rul-below", type=float, help="Try an alert on the lower bound of remaining life.")
@click.option("--reliability-below", type=float, help="Try an alert on reliability over --horizon.")
@click.option("--margin-below", type=float, help="Try an alert on the distance to the threshold.")
@click.option("--horizon", type=float, help="By default about a tenth of a typical life.")
@click.option("--report", type=Path, metavar="FILE", help="Also fit all units, and write a report.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@table_options
def backtest(
    table_files: tuple[Path, ...],
    fit_options: FitOptions,
    horizon: float | None,
    report: Path | None,
    as_json: bool,
    table_options: TableOptions,
    **rule: float | None,
) -> None:
    """Measure forecasts on held-out units, beside those from age alone.

    Five times over, a prior is fitted as `fit` would on four fifths of the units, and the agent's
    engine forecasts the others at 30, 50, 70 and 90% of their lives.
    """
    from wearcast.fitting.backtest.cross_validation import run_backtest
    from wearcast.fitting.fit import fit_any
    from wearcast.fitting.report.blocks import for_terminal
    from wearcast.fitting.report.text import describe_backtest

    policy = validate(Policy, {"warning": rule, "horizon": horizon}, "the alert options")
    if fit_options.source == "rates":
        raise InputError("--from rates: a backtest needs paths; give a table of readings")
    if report:
        check_output("--report", report, table=table_files)
    table = load_table(table_files, table_options)
    result = run_backtest(table, fit_options, policy, progress=True)
    show_notes(table.source, result.training.notes)
    if as_json:
        click.echo(json.dumps(result.summary(), allow_nan=False))
    else:
        click.echo(for_terminal(describe_backtest(result.summary())))
    if report:
        from wearcast.fitting.report import page

        write_text(report, page.report(fit_any(table, fit_options, True), result, table.notes))
        click.echo(f"Wrote {report}", err=True)

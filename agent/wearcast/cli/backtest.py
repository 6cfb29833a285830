"""`wearcast backtest`: how well a fit would have forecast units that it had not seen."""

import json
from pathlib import Path

import click

from wearcast.cli.fit_options import fit_options
from wearcast.cli.table_options import load_table, table_options
from wearcast.engine.policy import Policy
from wearcast.fitting.options import FitOptions
from wearcast.schema import validate
from wearcast.tables import TableOptions


@click.command()
@click.argument("table", type=click.Path(path_type=Path))
@fit_options
@click.option("--rul-below", type=float, help="Try an alert on the lower bound of remaining life.")
@click.option("--reliability-below", type=float, help="Try an alert on reliability over --horizon.")
@click.option("--margin-below", type=float, help="Try an alert on the distance to the threshold.")
@click.option("--horizon", type=float, help="By default about a tenth of a typical life.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@table_options
def backtest(
    table: Path,
    fit_options: FitOptions,
    horizon: float | None,
    as_json: bool,
    table_options: TableOptions,
    **rule: float | None,
) -> None:
    """Measure forecasts on held-out units, beside those from age alone.

    Five times over, a prior is fitted as `fit` would on four fifths of the units, and the agent's
    engine forecasts the others at 30, 50, 70 and 90% of their lives.
    """
    from wearcast.fitting.backtest import run_backtest
    from wearcast.fitting.text import describe_backtest

    policy = validate(Policy, {"warning": rule, "horizon": horizon}, "the alert options")
    result = run_backtest(load_table(table, table_options), fit_options, policy, progress=True)
    for note in result.training.notes:
        click.echo(f"note: {table}: {note}", err=True)
    summary = result.summary()
    click.echo(json.dumps(summary, allow_nan=False) if as_json else describe_backtest(summary))

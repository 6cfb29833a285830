"""`wearcast fit`: from a table of past wear to a prior."""

from pathlib import Path

import click

from wearcast.cli.fit_options import fit_options
from wearcast.cli.table_options import load_table, table_options
from wearcast.errors import InputError
from wearcast.files import write_text
from wearcast.fitting.options import FitOptions
from wearcast.tables import TableOptions


@click.command()
@click.argument("table", type=click.Path(path_type=Path))
@click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    required=True,
    metavar="PRIOR",
    help="The prior file to write.",
)
@fit_options
@table_options
def fit(table: Path, output: Path, fit_options: FitOptions, table_options: TableOptions) -> None:
    """Fit a prior to a table of past wear.

    TABLE has a row per reading, with the columns unit, time and value, unless options say
    otherwise. A named model is straight and without noise, unless options ask for more.
    """
    from wearcast.fitting.fit import fit_table, prior_text
    from wearcast.fitting.text import describe_fit

    _check_output(output, table)
    result = fit_table(load_table(table, table_options), fit_options, progress=True)
    write_text(output, prior_text(result.prior))
    for note in result.notes:
        click.echo(f"note: {table}: {note}", err=True)
    click.echo(describe_fit(result))
    for warning in result.warnings:
        click.echo(f"warning: {warning}", err=True)
    click.echo(f"Wrote {output}", err=True)


def _check_output(output: Path, table: Path) -> None:
    """Before the fit, so that no one waits for a result that cannot be kept."""
    if not output.parent.is_dir():
        raise InputError(f"{output}: there is no folder {output.parent}; create it first")
    if output.exists() and table.exists() and output.samefile(table):
        raise InputError(f"{output}: is the table itself; give -o another name, such as prior.json")

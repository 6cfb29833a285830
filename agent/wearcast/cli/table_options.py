"""The flags that every command with a table shares."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, get_args

import click

from wearcast.tables import Table, TableOptions, read_table
from wearcast.tables.formats.folders import Sources
from wearcast.tables.options import DateOrder, DecimalMark, Layout

Result = TypeVar("Result")

_FLAGS = (
    click.option("--unit-column", metavar="NAME", help="Column that names the unit."),
    click.option("--time-column", metavar="NAME", help="Column of ages or dates."),
    click.option("--value-column", metavar="NAME", help="Column of measured values."),
    click.option("--stress-column", metavar="NAME", help="Column of stress, such as temperature."),
    click.option("--quality-column", metavar="NAME", help="Column that marks bad readings."),
    click.option("--value-unit", metavar="UNIT", help="Convert the values, such as µm to mm."),
    click.option("--time-unit", metavar="UNIT", help="What the ages count: h, d, cycles, ..."),
    click.option(
        "--layout",
        type=click.Choice(get_args(Layout)),
        default="auto",
        help="A row per reading (long), a column per unit, or a row per unit.",
    ),
    click.option("--sheet", metavar="NAME", help="Sheet of an xlsx workbook."),
    click.option("--encoding", metavar="NAME", help="Encoding of a text file, such as cp1250."),
    click.option(
        "--decimal",
        type=click.Choice(get_args(DecimalMark)),
        help="Decimal mark, for numbers like 1,234.",
    ),
    click.option(
        "--date-order", type=click.Choice(get_args(DateOrder)), help="For dates like 01/02/2024."
    ),
)
_SHARED = (
    *("unit_column", "time_column", "value_column", "stress_column", "quality_column"),
    *("value_unit", "time_unit", "layout", "sheet", "encoding", "decimal", "date_order"),
)


def column_list(
    _context: click.Context, _flag: click.Parameter, text: str | None
) -> tuple[str, ...]:
    """The callback of a flag such as `--signals A,B,6-26`."""
    return () if text is None else tuple(name.strip() for name in text.split(","))


def table_options(command: Callable[..., Result]) -> Callable[..., Result]:
    """Add the flags to `command`, which gets them as one keyword, `table_options`."""

    @functools.wraps(command)
    def gather(*args: Any, **keywords: Any) -> Result:
        given = {name: keywords.pop(name) for name in _SHARED}
        return command(*args, table_options=TableOptions(**given), **keywords)

    decorated: Callable[..., Result] = gather
    for flag in reversed(_FLAGS):
        decorated = flag(decorated)
    return decorated


def load_table(sources: Sources, options: TableOptions) -> Table:
    """Read a table, and say on standard error what was skipped, merged or assumed."""
    table = read_table(sources, options)
    show_notes(table.source, table.notes)
    return table


def show_notes(source: str, notes: list[str]) -> None:
    for note in notes:
        click.echo(f"note: {source}: {note}", err=True)

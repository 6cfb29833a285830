"""The flags that `fit` and `backtest` share, so that a backtest tries the very fit."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar, get_args

import click

from wearcast.cli import flag_types
from wearcast.cli.event_options import show_lives
from wearcast.cli.table_options import column_list, show_notes
from wearcast.errors import InputError
from wearcast.fitting.options import KINDS, Axis, Curve, FitOptions, MaxentOptions, Method, Source
from wearcast.fitting.training.inspections import until_threshold
from wearcast.models.scales import StressLaw
from wearcast.schema import LONGEST_LABEL
from wearcast.tables import Column, Table, TableOptions, read_table
from wearcast.tables.formats.folders import Sources

Result = TypeVar("Result")


@dataclass(frozen=True)
class History:
    """What a table of the past holds, beyond what any table may."""

    signals: tuple[str, ...]
    conditions: tuple[str, ...]
    attributes: tuple[str, ...]
    run_to_failure: bool
    failed_column: str | None
    threshold: float | None = None

    def __post_init__(self) -> None:
        if self.run_to_failure and self.failed_column:
            raise InputError(
                "--run-to-failure says that every unit failed; give it or --failed-column"
            )

    def load(self, files: Sources, options: TableOptions) -> Table:
        columns = replace(
            options,
            signals=self.signals,
            conditions=self.conditions,
            attributes=self.attributes,
            failed_column=self.failed_column,
            run_to_failure=self.run_to_failure,
        )
        table = read_table(files, columns)
        if self.threshold is not None:
            table = until_threshold(table, self.threshold)
        show_notes(table.source, table.notes)
        check_time_unit(table)
        if table.events:
            show_lives(table)
        return table


def check_time_unit(table: Table | Column) -> None:
    if len(table.time_unit) > LONGEST_LABEL:
        raise InputError(
            f"{table.source}: the unit of age has over {LONGEST_LABEL} characters; give a short "
            "one with --time-unit"
        )


def _scale(flag: str, value: str, text: str) -> Any:
    return click.option(flag, metavar=f"{value}|fit", callback=flag_types.setting, help=text)


def _belief(flag: str, text: str) -> Any:
    return click.option(flag, nargs=3, metavar="FAMILY A B", callback=flag_types.belief, help=text)


_FLAGS = (
    click.option(
        "--threshold",
        metavar="LEVEL",
        callback=flag_types.triangle,
        help="Level at which a unit fails. For 'about 10', write 9,10,11.",
    ),
    click.option("--run-to-failure", is_flag=True, help="Each unit failed at its last row."),
    click.option(
        "--failed-column",
        metavar="NAME",
        help="Marks each failure, which ends a life. Other units were still working.",
    ),
    click.option(
        "--signals",
        metavar="A,B,...",
        callback=column_list,
        help="Several value columns, which become one health index.",
    ),
    click.option(
        "--conditions",
        metavar="A,B,...",
        callback=column_list,
        help="Columns, such as load, that move the readings without being wear.",
    ),
    click.option(
        "--attributes",
        metavar="A,B,...",
        callback=column_list,
        help="Columns that hold for a whole life, such as model or supplier. They may be words.",
    ),
    click.option(
        "--model",
        type=click.Choice(["auto", *KINDS, "maxent", "precedents"]),
        default="auto",
        help="auto (the default) chooses by forecasting held-out units.",
    ),
    click.option(
        "--method",
        type=click.Choice(get_args(Method)),
        default="mcmc",
        help="mle is quicker, but leaves out the doubt about the population.",
    ),
    click.option(
        "--from",
        "source",
        type=click.Choice(get_args(Source)),
        default="paths",
        help="Fit wiener-drift from lifetimes alone, or maxent from a list of rates.",
    ),
    click.option(
        "--seed",
        type=click.IntRange(0, 2**32 - 1),
        default=0,
        metavar="N",
        help="Seed of the MCMC and of the precedents.",
    ),
    click.option("--initial", type=float, help="Level of a new unit, if no row is at age 0."),
    click.option(
        "--valid",
        metavar="LOW,HIGH",
        callback=flag_types.span,
        help="Readings outside this range are no measure of wear, here and in the agent.",
    ),
    _scale("--time-power", "POWER", "Wear is straight against age to this power."),
    _scale("--signal-power", "POWER", "Box-Cox power of the value: 0 is log, 1 is none."),
    _scale("--noise", "SD", "Sensor noise, in the value's unit."),
    click.option("--spacing", type=float, help="Smooth readings into inspections this far apart."),
    click.option("--use-stress", type=float, help="Stress in service, which the prior is for."),
    click.option(
        "--stress-law",
        type=click.Choice(get_args(StressLaw)),
        default="arrhenius",
        help="How stress speeds wear; arrhenius (the default) takes degrees Celsius.",
    ),
    click.option(
        "--calibrate/--no-calibrate",
        default=None,
        help="Correct forecasts on held-out units. By default only auto does.",
    ),
    click.option("--force", is_flag=True, help="Fit even if most rows or failures are left out."),
    click.option(
        "--curve",
        type=click.Choice(get_args(Curve)),
        help="maxent: the shape of a path.  [default: linear]",
    ),
    click.option(
        "--moments",
        type=click.IntRange(3, 4),
        metavar="3|4",
        help="maxent: by default 4, or 3 if there are only four units.",
    ),
    click.option(
        "--density-of",
        type=click.Choice(get_args(Axis)),
        help="maxent: by default of rates, or of lives with --life-prior.",
    ),
    click.option(
        "--support",
        metavar="LOW,HIGH",
        callback=flag_types.span,
        help="maxent: by default the sample's range, widened by two SDs at each end.",
    ),
    _belief("--rate-prior", "maxent: normal MEAN SD, or weibull SHAPE SCALE. Each may be fuzzy."),
    _belief("--life-prior", "maxent: the same, for the life."),
)


def fit_options(command: Callable[..., Result]) -> Callable[..., Result]:
    """Add the flags to `command`, which gets them as the keywords `fit_options` and `history`."""

    @functools.wraps(command)
    def gather(**keywords: Any) -> Result:
        maxent = MaxentOptions(**{f.name: keywords.pop(f.name) for f in fields(MaxentOptions)})
        given = keywords["threshold"]
        names = [each.name for each in fields(History) if each.name != "threshold"]
        history = History(
            **{name: keywords.pop(name) for name in names}, threshold=given and given[1]
        )
        has_events = bool(keywords["events"])
        if given is None and not (history.run_to_failure or history.failed_column or has_events):
            raise click.UsageError(
                "Missing option '--threshold'. If no level means failure, say which units failed "
                "with --run-to-failure, --failed-column or --events."
            )
        low, threshold, high = given or (0.0, 0.0, 0.0)
        keywords["fails_at_threshold"] = given is not None
        keywords |= {"threshold": threshold, "threshold_ends": (low, high), "maxent": maxent}
        options = FitOptions(**{each.name: keywords.pop(each.name) for each in fields(FitOptions)})
        return command(fit_options=options, history=history, **keywords)

    return functools.reduce(lambda inner, flag: flag(inner), reversed(_FLAGS), gather)

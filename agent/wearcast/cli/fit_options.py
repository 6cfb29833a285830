"""The flags that `fit` and `backtest` share, so that a backtest tries the very fit."""

import functools
from collections.abc import Callable
from dataclasses import fields
from typing import Any, TypeVar, get_args

import click

from wearcast.cli import flag_types
from wearcast.fitting.options import KINDS, Axis, Curve, FitOptions, MaxentOptions, Method, Source
from wearcast.models.scales import StressLaw

Result = TypeVar("Result")


def _scale(flag: str, value: str, text: str) -> Any:
    return click.option(flag, metavar=f"{value}|fit", callback=flag_types.setting, help=text)


def _belief(flag: str, text: str) -> Any:
    return click.option(flag, nargs=3, metavar="FAMILY A B", callback=flag_types.belief, help=text)


_FLAGS = (
    click.option(
        "--threshold",
        required=True,
        metavar="LEVEL",
        callback=flag_types.triangle,
        help="Level at which a unit fails. For 'about 10', write 9,10,11.",
    ),
    click.option(
        "--model",
        type=click.Choice(["auto", *KINDS, "maxent"]),
        default="auto",
        help="auto (the default) chooses the process, the scales and the noise.",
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
        help="Seed of the MCMC.",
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
    click.option(
        "--use-stress", type=float, help="Stress in service, for which the prior is made."
    ),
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
    """Add the flags to `command`, which gets them as one keyword, `fit_options`."""

    @functools.wraps(command)
    def gather(**keywords: Any) -> Result:
        maxent = MaxentOptions(**{f.name: keywords.pop(f.name) for f in fields(MaxentOptions)})
        low, threshold, high = keywords["threshold"]
        keywords |= {"threshold": threshold, "threshold_ends": (low, high), "maxent": maxent}
        options = FitOptions(**{each.name: keywords.pop(each.name) for each in fields(FitOptions)})
        return command(fit_options=options, **keywords)

    return functools.reduce(lambda inner, flag: flag(inner), reversed(_FLAGS), gather)

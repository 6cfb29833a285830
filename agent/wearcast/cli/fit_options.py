"""The flags that `fit` and `backtest` share, so that a backtest tries the very fit."""

import functools
from collections.abc import Callable
from dataclasses import fields
from typing import Any, TypeVar, get_args

import click

from wearcast.fitting.options import KINDS, FitOptions, Method, Setting, Source
from wearcast.models.scales import StressLaw

Result = TypeVar("Result")


def _setting(_context: click.Context, _flag: click.Parameter, text: str | None) -> Setting | None:
    if text is None:
        return None
    try:
        return "fit" if text == "fit" else float(text)
    except ValueError:
        raise click.BadParameter(f"{text!r} should be a number, or the word fit") from None


def _scale(flag: str, value: str, text: str) -> Any:
    return click.option(flag, metavar=f"{value}|fit", callback=_setting, help=text)


_FLAGS = (
    click.option("--threshold", type=float, required=True, help="Level at which a unit fails."),
    click.option(
        "--model",
        type=click.Choice(["auto", *KINDS]),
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
        help="Fit wiener-drift from the units' lifetimes alone.",
    ),
    click.option(
        "--seed",
        type=click.IntRange(0, 2**32 - 1),
        default=0,
        metavar="N",
        help="Seed of the MCMC.",
    ),
    click.option("--initial", type=float, help="Level of a new unit, if no row is at age 0."),
    _scale("--time-power", "POWER", "Wear is straight against age to this power."),
    _scale("--signal-power", "POWER", "Box-Cox power of the value: 0 is log, 1 is none."),
    _scale("--noise", "SD", "Sensor noise, in the value's unit."),
    click.option("--spacing", type=float, help="Fold readings into inspections this far apart."),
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
)


def fit_options(command: Callable[..., Result]) -> Callable[..., Result]:
    """Add the flags to `command`, which gets them as one keyword, `fit_options`."""

    @functools.wraps(command)
    def gather(**keywords: Any) -> Result:
        options = FitOptions(**{each.name: keywords.pop(each.name) for each in fields(FitOptions)})
        return command(fit_options=options, **keywords)

    return functools.reduce(lambda inner, flag: flag(inner), reversed(_FLAGS), gather)

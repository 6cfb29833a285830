"""What a backtest saw of each unit, and the measures of it. Errors are in % of life.

Alpha-lambda accuracy and the prognostic horizon follow the usage of prognostics, on the median.
"""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from wearcast.fitting.selection.trials import LONGEST
from wearcast.models.passage import Array

SHARES = np.arange(1, 20) / 20  # of life, at which a forecast is kept
SCORED = (0.3, 0.5, 0.7, 0.9)
ALPHA = 0.2  # of the true remaining life
_BAND = 0.1  # of life, within which a forecast counts for the prognostic horizon
_EARLY_NOTICES = 2.0  # times the notice that a rule asks for, past which its alert came early
_EARLY_SHARE = 0.5  # of life, likewise, for a rule that names no time

Side = Literal["model", "age_alone"]  # whose forecasts


@dataclass(frozen=True)
class Forecasts:
    """Remaining life at each of SHARES; NaN where there was no reading yet, or no failure."""

    remaining: Array  # three rows: the lower bound, the median and the upper bound
    alerted_at: float | None  # the age of the first alert


@dataclass(frozen=True)
class Replay:
    unit: str
    life: float | None  # None if it never reached the threshold
    last_age: float
    notice: float  # the time of warning that the alert rule asks for; infinite if it names none
    ages: Array  # of the last reading at each of SHARES
    model: Forecasts
    age_alone: Forecasts
    # Two rows, if costs are wanted: ages, and the lower bound of remaining life at each.
    bounds: Array = field(default_factory=lambda: np.empty((2, 0)))


@dataclass(frozen=True)
class Accuracy:
    forecasts: int
    error: float  # mean absolute error of the median
    bias: float  # its mean error; positive if it promised too much
    coverage: float  # a share
    width: float  # the median width of the interval
    alpha_lambda: float  # the share of medians within 20% of the true remaining life


@dataclass(frozen=True)
class Alarms:
    failures: int
    missed: int  # failures with no alert before them
    early: int  # units that ran on for over twice the notice asked, or over half their life
    median_lead: float | None  # in the unit of age
    shortest_lead: float | None


def accuracy(
    replays: list[Replay], who: Side, shares: tuple[float, ...] = SCORED
) -> Accuracy | None:
    """None if no unit had a reading by these shares of its life."""
    columns = np.isin(SHARES, shares)
    rows = [_in_lives(replay, who)[:, columns] for replay in replays if replay.life]
    forecasts = np.hstack([np.empty((4, 0)), *rows])
    truth, lower, median, upper = forecasts[:, ~np.isnan(forecasts[0])]
    if not len(truth):
        return None
    errors = np.minimum(median - truth, LONGEST)
    return Accuracy(
        len(truth),
        100.0 * float(np.abs(errors).mean()),
        100.0 * float(errors.mean()),
        float(np.mean((lower <= truth) & (truth <= upper))),
        100.0 * float(np.median(np.minimum(upper - np.minimum(lower, LONGEST), LONGEST))),
        float(np.mean(np.abs(errors) <= ALPHA * truth)),
    )


def prognostic_horizon(replays: list[Replay], who: Side) -> float:
    """How long before failure the median comes within 10% of life and stays: the units' median."""
    horizons = []
    for replay in (replay for replay in replays if replay.life):
        truth, _, median, _ = _in_lives(replay, who)
        stays = np.logical_and.accumulate((np.abs(median - truth) <= _BAND)[::-1])[::-1]
        horizons.append(truth[stays].max(initial=0.0))
    return 100.0 * float(np.median(horizons))


def alarms(replays: list[Replay], who: Side) -> Alarms:
    leads, early = [], 0
    for replay in replays:
        alerted, end = getattr(replay, who).alerted_at, replay.life or replay.last_age
        if alerted is not None and alerted < end:
            asked = np.isfinite(replay.notice)
            limit = _EARLY_NOTICES * replay.notice if asked else _EARLY_SHARE * end
            early += end - alerted > limit
            if replay.life:
                leads.append(end - alerted)
    failures = sum(bool(replay.life) for replay in replays)
    median = float(np.median(leads)) if leads else None
    return Alarms(failures, failures - len(leads), int(early), median, min(leads, default=None))


def _in_lives(replay: Replay, who: Side) -> Array:
    """The truth and the three quantiles, for a unit that failed."""
    forecasts, life = getattr(replay, who), replay.life or np.nan
    return np.array([life - replay.ages, *forecasts.remaining]) / life

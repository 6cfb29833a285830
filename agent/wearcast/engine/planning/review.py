"""How the forecasts for a failed part turned out, by the measures of a backtest.

No forecast is stored. They are made again from the life's thinned path, under the same prior.
"""

from typing import NamedTuple

import numpy as np

from wearcast.engine.fleet import Fleet
from wearcast.engine.planning.logbook import LoggedLife
from wearcast.engine.planning.record import VALUE
from wearcast.engine.policy import Policy
from wearcast.engine.readings import TIMELESS

SHARES = np.array([0.3, 0.5, 0.7, 0.9])  # of life, at which a forecast is scored
_NEVER = 3.0  # lives, which a longer error counts as


class Review(NamedTuple):
    """Means over a life's forecasts."""

    error: float  # of the median, as a share of life
    bias: float  # the same with its sign: positive if it promised too much
    coverage: float  # the share of intervals that held the true life


def review(fleet: Fleet, life: LoggedLife) -> Review | None:
    """None for a part that did not fail, or had no reading well before it did."""
    if not life.failed or life.columns != fleet.logbook.columns or len(life.table) < 2:
        return None
    ages, end = life.table[:, 0], _failed_at(fleet, life)
    stops = [row for row in np.searchsorted(ages, SHARES * end, "right") - 1 if row >= 0]
    if not stops:
        return None
    policy = Policy(coverage=fleet.policy.coverage, forecast=fleet.policy.forecast)
    again, shots = Fleet(fleet.name, fleet.prior, policy), []
    for row, cells in enumerate(life.table[: stops[-1] + 1].tolist()):
        again.feed(fleet.logbook.reading(life.unit, cells), TIMELESS)
        if row in stops:
            shots += [again.snapshot(again.units[life.unit], TIMELESS)] * stops.count(row)
    lower, median, upper = again.forecaster.life(shots).quantiles(again.forecaster.probabilities)
    truth = end - ages[stops]
    errors = np.fmin((median - truth) / end, _NEVER)
    held = (lower <= truth) & (truth <= upper)
    return Review(float(np.abs(errors).mean()), float(errors.mean()), float(held.mean()))


def _failed_at(fleet: Fleet, life: LoggedLife) -> float:
    """Where the path crossed the threshold, or else at its last reading."""
    prior = fleet.prior
    (before, low), (age, level) = life.table[-2:, :2].tolist()
    is_level = life.columns[0] == VALUE and not prior.condition_names
    if is_level and prior.has_failed_at(level) and not prior.has_failed_at(low):
        return float(before + (age - before) * (prior.threshold.mode - low) / (level - low))
    return float(age)

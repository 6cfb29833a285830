"""One forecast for each unit of a second table, at its last row, against its true life.

This is how work on NASA's turbofans is compared. The score is that of Saxena, Goebel, Simon &
Eklund, "Damage Propagation Modeling for Aircraft Engine Run-to-Failure Simulation".
"""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from wearcast.engine.fleet import Fleet
from wearcast.engine.policy import Policy
from wearcast.engine.readings import TIMELESS
from wearcast.errors import InputError
from wearcast.fitting.backtest.cases import Cases
from wearcast.fitting.fit import fitted_prior
from wearcast.fitting.options import FitOptions
from wearcast.fitting.selection.age_alone import remaining_by_age
from wearcast.fitting.selection.trials import LONGEST
from wearcast.fitting.training.lives import at_use_stress, readings_of
from wearcast.models.passage import Array
from wearcast.tables import Table

_CHANCES = (np.arange(100) + 0.5) / 100  # whose quantiles are averaged for a mean
_EARLY, _LATE = 13.0, 10.0  # the errors for which NASA's score grows by a factor of e
_LARGEST_SCORE = 1e300


@dataclass(frozen=True)
class Measures:
    rmse: float  # of the median, with it and the truth capped
    rmse_of_mean: float  # of the mean of the capped life
    nasa_score: float | None  # of the capped median; None where it overflows
    error: float  # of the median, in % of life
    bias: float
    coverage: float


def run_holdout(
    table: Table,
    cases: Cases,
    test: Table,
    lives: dict[str, float],
    options: FitOptions,
    policy: Policy,
    cap: float | None = None,
    progress: bool = False,
) -> dict[str, Any]:
    """Fit on all of `table`. Returns what `--json` prints."""
    if (test.signals, test.conditions) != (table.signals, table.conditions):
        raise InputError(f"{test.source}: give it the signals and conditions of {table.source}")
    prior, model = fitted_prior(table, options, progress)
    scale = test.ages_to(prior.time_unit)
    fleet = Fleet("test", prior, policy.model_copy(update={"max_units": len(test.paths)}))
    for path in test.paths:
        for reading in readings_of(path, path.ages * scale):
            fleet.feed(reading, TIMELESS)
    fleet.settle()
    shots = [fleet.snapshot(fleet.units[path.unit], TIMELESS) for path in test.paths]
    ages = np.array([path.ages[-1] for path in test.paths]) * scale
    ends = np.array([lives[path.unit] for path in test.paths]) * scale
    if not ends.all():
        raise InputError("--lives: a life of 0 cannot be scored; leave that unit out of --test")

    chances = np.concatenate((fleet.forecaster.probabilities, _CHANCES))
    known = cases.lives(range(len(cases.paths)), prior)
    worn = [at_use_stress(path, prior.stress).ages[-1] * scale for path in test.paths]
    by_age = [
        remaining_by_age(known, age, chances) / shot.pace
        for age, shot in zip(worn, shots, strict=True)
    ]
    forecasts = {
        "model": fleet.forecaster.life(shots).quantiles(chances),
        "age_alone": np.transpose(by_age),
    }
    return {
        "threshold": prior.known_threshold,
        "time_unit": prior.time_unit,
        "units": len(test.paths),
        "interval": policy.coverage,
        "cap": cap,
        "fitted": model,
    } | {who: asdict(measures(own, ages, ends, cap)) for who, own in forecasts.items()}


def measures(quantiles: Array, ages: Array, lives: Array, cap: float | None) -> Measures:
    """`quantiles` has a column for each unit: the interval's three, and then evenly spaced ones."""
    truth, (lower, median, upper) = lives - ages, quantiles[:3]
    longest = np.minimum(cap or math.inf, truth + LONGEST * lives)
    capped, capped_truth = np.fmin(quantiles, longest), np.minimum(truth, longest)
    misses, errors = capped[1] - capped_truth, np.fmin((median - truth) / lives, LONGEST)
    with np.errstate(over="ignore"):
        score = float(np.expm1(np.maximum(misses / _LATE, -misses / _EARLY)).sum())
    return Measures(
        rmse=float(np.sqrt(np.mean(misses**2))),
        rmse_of_mean=float(np.sqrt(np.mean((capped[3:].mean(axis=0) - capped_truth) ** 2))),
        nasa_score=score if score < _LARGEST_SCORE else None,
        error=100.0 * float(np.abs(errors).mean()),
        bias=100.0 * float(errors.mean()),
        coverage=float(np.mean((lower <= truth) & (truth <= upper))),
    )

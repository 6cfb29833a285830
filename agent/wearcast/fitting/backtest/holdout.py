"""One forecast for each unit of a second table, at its last row, against its true life.

This is how work on NASA's turbofans is compared. The score is that of Saxena, Goebel, Simon &
Eklund, "Damage Propagation Modeling for Aircraft Engine Run-to-Failure Simulation".
"""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from wearcast.engine.fleet import Fleet
from wearcast.engine.policy import Policy
from wearcast.engine.replaying import snapshots_at
from wearcast.errors import InputError
from wearcast.fitting.backtest.cases import Cases
from wearcast.fitting.fit import fitted_prior
from wearcast.fitting.options import FitOptions
from wearcast.fitting.training.lives import at_use_stress
from wearcast.models.age_alone import ByAge
from wearcast.models.passage import Array
from wearcast.survival.checks import Checks, at_readings
from wearcast.survival.scoring import LONGEST, accuracy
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
    if not cases.failures:
        raise InputError(f"{table.source}: no unit failed, so age alone has no lives; add some")
    if not all(lives.values()):
        raise InputError("--lives: a life of 0 cannot be scored; leave that unit out of --test")
    prior, model, _ = fitted_prior(table, options, progress)
    scale = test.ages_to(prior.time_unit)
    unseen = [replace(x, until=lives[x.unit], failed=True).with_ages(scale) for x in test.paths]
    checks = at_readings(unseen, [np.array([len(life.ages) - 1]) for life in unseen])
    fleet = Fleet("test", prior, policy)
    shots = snapshots_at(fleet, unseen, checks)

    chances = np.concatenate((fleet.forecaster.probabilities, _CHANCES))
    worn = np.array([at_use_stress(life, prior.stress).ages[-1] for life in unseen])
    by_age = ByAge(cases.by_age(np.arange(len(cases.lives)), prior), worn)
    forecasts = {
        "model": fleet.forecaster.life(shots).quantiles(chances),
        "age_alone": by_age.quantiles(chances)
        / [1.0 if prior.attributes else shot.pace for shot in shots],
    }
    return {
        "threshold": prior.known_threshold,
        "time_unit": prior.time_unit,
        "units": len(test.paths),
        "interval": policy.coverage,
        "cap": cap,
        "fitted": model,
    } | {who: asdict(measures(own, checks, cap)) for who, own in forecasts.items()}


def measures(quantiles: Array, checks: Checks, cap: float | None) -> Measures:
    """`quantiles` has a column for each unit: the interval's three, and then evenly spaced ones."""
    truth, found = checks.left, accuracy(checks, quantiles[:3])
    longest = np.minimum(cap or math.inf, truth + LONGEST * (checks.age + truth))
    capped, capped_truth = np.fmin(quantiles, longest), np.minimum(truth, longest)
    misses = capped[1] - capped_truth
    with np.errstate(over="ignore"):
        score = float(np.expm1(np.maximum(misses / _LATE, -misses / _EARLY)).sum())
    return Measures(
        rmse=float(np.sqrt(np.mean(misses**2))),
        rmse_of_mean=float(np.sqrt(np.mean((capped[3:].mean(axis=0) - capped_truth) ** 2))),
        nasa_score=score if score < _LARGEST_SCORE else None,
        error=100.0 * found.error,
        bias=100.0 * found.bias,
        coverage=found.coverage,
    )

"""Forecasting units that a fit has not seen, quickly enough to do so for many models.

A unit that has not failed is asked when it reaches the last level that it did reach. So every unit
counts, and a fleet without a single failure can still be tried.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from wearcast.fitting.inference.posterior import Posterior
from wearcast.fitting.inference.projection import project
from wearcast.fitting.inference.search import Approximation, modes_without
from wearcast.fitting.options import FOLDS
from wearcast.fitting.selection.held_out import Folded
from wearcast.fitting.training.lives import at_use_stress
from wearcast.fitting.training.steps import Inspections
from wearcast.models.passage import Array
from wearcast.models.prior import Prior
from wearcast.survival.checks import Checks

_SCORES = np.array([-4.0, -2.7, -1.645, -0.7, 0.0, 0.7, 1.645, 2.7, 4.0])
_SHARES_OF_LIFE = np.array([0.05, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9])
_DRAWS = 100  # of a fold's parameters
_MOST_DOUBT = 1.0  # along a flat direction, the curvature at the top overstates it


@dataclass(frozen=True)
class Trials:
    """Times are shares of each unit's life, at the use stress.

    A forecast is kept as a few quantiles. Log time is nearly straight against the normal score,
    between those and beyond them.
    """

    checks: Checks
    log_times: Array  # a row for each of the normal _SCORES

    def failure(self, ahead: Array) -> Array:
        logs, each = np.log(ahead), np.arange(len(self.checks.age))
        right = 1 + sum(knots < logs for knots in self.log_times[1:-1])
        low, high = self.log_times[right - 1, each], self.log_times[right, each]
        share = (logs - low) / np.maximum(high - low, 1e-9)
        failure: Array = ndtr(_SCORES[right - 1] + share * np.diff(_SCORES)[right - 1])
        return failure


def held_out_priors(
    posterior: Posterior, approximation: Approximation, units: list[Inspections]
) -> Folded:
    """For each fold, about the prior that the units of the other folds would give."""
    folds = min(FOLDS, len(units))
    fold_of = {unit.path.unit: index % folds for index, unit in enumerate(units)}
    own = np.array([fold_of[unit.path.unit] for unit in posterior.steps.units])
    tops = modes_without(posterior, approximation, (own[:, None] != np.arange(folds)).astype(float))
    about_zero = Approximation(np.zeros_like(approximation.centre), approximation.covariance)
    doubts = about_zero.draw(np.random.default_rng(0), _DRAWS, heavy=False)
    points = tops[:, None] + doubts.clip(-_MOST_DOUBT, _MOST_DOUBT)
    priors = [project(posterior, each) for each in points.clip(posterior.low, posterior.high)]
    return Folded(priors, fold_of)


def try_out(priors: list[Prior], units: list[Inspections]) -> Trials:
    """Forecast each unit by its fold's prior."""
    entries, quantiles = [], [np.empty((len(_SCORES), 0))]
    for fold, prior in enumerate(priors):
        states = []
        for index in range(fold, len(units), len(priors)):
            life, forecasts = _follow(prior, units[index])
            entries += [(index, life, 1.0 - state[0] / life) for state in forecasts]
            states += forecasts
        if states:
            columns = np.array(states).T
            ages = columns[0]
            with np.errstate(all="ignore"):
                remaining = prior.remaining_life(columns[1:], ages, np.ones_like(ages), 0.0 * ages)
            quantiles.append(remaining.quantiles(ndtr(_SCORES)))
    unit, lives, truth = np.array(entries).reshape(-1, 3).T
    shares = np.clip(np.nan_to_num(np.hstack(quantiles) / lives, nan=np.inf), 1e-6, 100.0)
    places, ones = unit.astype(int), np.ones(len(unit))
    checks = Checks(places, 0 * places, 1.0 - truth, truth, ones > 0.0, ones)
    return Trials(checks, np.log(np.maximum.accumulate(shares)))


def _follow(prior: Prior, unit: Inspections) -> tuple[float, list[tuple[float, ...]]]:
    """The unit's life, and its age and evidence at inspections spread over that life."""
    sign, threshold, model = prior.sign, prior.threshold.mode, prior.model
    path, ages = at_use_stress(unit.path, prior.stress), unit.ages(prior.stress)
    target = threshold
    life = path.crossing(target, sign)
    if life is None:
        target = float(unit.levels[-1])
        life = path.crossing(target, sign) or float(ages[-1])
    if not life or sign * (target - unit.levels[0]) <= 0.0:
        return 1.0, []
    # Which inspections these are must not depend on the model, so it goes by the plain ages.
    plain = float(np.interp(life, path.ages, unit.path.ages)) if life > path.ages[0] else 0.0
    nearest = np.searchsorted(unit.ages(None), _SHARES_OF_LIFE * plain, side="right") - 1
    wanted = set(nearest[nearest >= 0].tolist())

    offset = prior.wear(threshold) - prior.wear(target)
    wears, times = [prior.wear(each) for each in unit.levels.tolist()], ages.tolist()
    evidence, states = unit.first_evidence(prior), []
    for at in range(max(wanted, default=-1) + 1):
        if at:
            elapsed = prior.time_scale.elapsed(times[at - 1], times[at] - times[at - 1])
            evidence = model.update(evidence, max(elapsed, 1e-100), wears[at])
        if at in wanted:
            states.append((times[at], evidence[0] + offset, *evidence[1:]))
    return life, states

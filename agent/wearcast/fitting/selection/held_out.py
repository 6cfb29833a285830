"""Forecasting each life by what the other lives teach, at fixed ages."""

from collections.abc import Callable
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from wearcast.engine.fleet import Fleet
from wearcast.engine.policy import Policy
from wearcast.engine.replaying import snapshots_at
from wearcast.fitting.options import FOLDS
from wearcast.models.age_alone import AgeAlone, ByAge
from wearcast.models.mixture import Distribution
from wearcast.models.passage import Array
from wearcast.models.prior import Prior
from wearcast.survival.age_alone import fit_age_alone
from wearcast.survival.checks import Checks, at_fixed_ages, at_readings
from wearcast.survival.life import Life, folds_of, usual_gap
from wearcast.survival.scoring import LONGEST, Score, Scorer, horizons_of

_CHECKS_OF_A_LIFE, _MOST_CHECKS = 50, 20_000
_CHANCES = (np.arange(20) + 0.5) / 20
_BATCH = 1000  # checks that are forecast together


class Folded(NamedTuple):
    """A model of wear, as fitted without each fold of the units."""

    priors: list[Prior]
    fold_of: dict[str, int]  # by the name of the life; one that is absent was in no fit


class HeldOut:
    """A forecast is a table of the chance to fail by each of `scorer.times`."""

    def __init__(self, lives: list[Life], by_age: AgeAlone) -> None:
        """`lives` are at the use stress, and `by_age` is fitted to all of them."""
        self.lives, self.by_age, self.gap = lives, by_age, usual_gap(lives)
        self._levels = [Life(life.unit, life.ages, life.values) for life in lives]
        self.folds = folds_of(lives, FOLDS)
        self.checks = at_fixed_ages(lives, min(_CHECKS_OF_A_LIFE * len(lives), _MOST_CHECKS))
        self.scorer = Scorer(self.checks, horizons_of(self.checks, self.gap))
        self.ages_without = [
            fit_age_alone([*compress(lives, self.folds != fold)]) or by_age for fold in range(FOLDS)
        ]

    def by_folds(self, forecast: Callable[[int, np.ndarray], Array], folds: np.ndarray) -> Array:
        """`forecast` gives a column for each of some checks, which are all of the given fold."""
        own = {
            fold: np.flatnonzero(folds[self.checks.life] == fold) for fold in set(folds.tolist())
        }
        batches = [
            (fold, places[at : at + _BATCH])
            for fold, places in own.items()
            for at in range(0, len(places), _BATCH)
        ]
        order = np.concatenate([places for _, places in batches]).argsort()
        return np.hstack([forecast(*batch) for batch in batches])[:, order]

    @cached_property
    def age_score(self) -> Score:
        return self.scorer.score(self.from_age)

    @cached_property
    def from_age(self) -> Array:
        def forecast(fold: int, own: np.ndarray) -> Array:
            life = ByAge(self.ages_without[fold], self.checks.age[own])
            return life.cdf(self.scorer.times[:, own])

        return self.by_folds(forecast, self.folds)

    def from_model(self, model: Folded, level: float | None = None) -> Array:
        """Through the agent's engine. With `level`, of reaching that in place of the threshold."""

        def forecast(fold: int, own: np.ndarray) -> Array:
            life = self._by_engine(model.priors[fold], self.checks.of(own), level)
            return life.failure(self.scorer.times[:, own])

        return self.by_folds(forecast, np.array([model.fold_of.get(x.unit, 0) for x in self.lives]))

    def still_to_run(self, prior: Prior) -> Array:
        """Evenly spaced quantiles of the time left after each life's end; 0 for one that failed."""
        lasts = at_readings(self.lives, [np.array([len(life.ages) - 1]) for life in self.lives])
        working, left = np.flatnonzero(~lasts.failed), np.zeros((len(_CHANCES), len(self.lives)))
        for at in range(0, len(working), _BATCH):
            own = working[at : at + _BATCH]
            left[:, own] = self._by_engine(prior, lasts.of(own)).quantiles(_CHANCES)
        return np.fmin(left, LONGEST * self.by_age.median)

    def _by_engine(self, prior: Prior, checks: Checks, level: float | None = None) -> Distribution:
        fleet = Fleet("", prior.model_copy(update={"health": None, "conditions": None}), Policy())
        return fleet.forecaster.life(snapshots_at(fleet, self._levels, checks), level)

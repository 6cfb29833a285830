"""Feeding held-out lives to the engine, and keeping its forecasts beside those of age alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from wearcast.engine.fleet import Fleet
from wearcast.engine.policy import Policy
from wearcast.engine.replaying import snapshots_at
from wearcast.fitting.backtest.alarms import Spell, notice_of, spells_of_alerts, spells_of_flags
from wearcast.fitting.training.lives import at_use_stress
from wearcast.models.age_alone import AgeAlone, ByAge
from wearcast.models.mixture import Distribution
from wearcast.models.passage import Array
from wearcast.models.prior import Prior
from wearcast.models.remaining_life import RemainingLife
from wearcast.models.scales import TimeScale
from wearcast.survival.checks import Checks, at_readings, at_shares
from wearcast.survival.life import Life
from wearcast.survival.scoring import Scorer

Side = Literal["model", "age_alone"]  # whose forecasts
SHARES = np.arange(1, 20) / 20  # of life, at which a forecast is kept
_READINGS_TOGETHER = 2000  # about, of the lives that are forecast in one batch


@dataclass(frozen=True)
class Forecasts:
    bounds: Array  # at the shares of life: rows of the lower bound, the median and the upper bound
    failure: Array  # at the fixed ages: the chance of it by each of the scorer's times
    lower: Array  # there too: the lower bound
    spells: list[list[Spell]]  # for each life: when the warning stood


class Trial:
    """The forecasts of all lives, which are filled in fold by fold."""

    def __init__(self, lives: Sequence[Life], scorer: Scorer) -> None:
        self.lives, self.scorer = lives, scorer
        self.at_shares, self.shares = at_shares(lives, SHARES)
        self.notices = np.full(len(lives), np.inf)  # the time of warning that each rule asked for
        self.sides: dict[Side, Forecasts] = {
            side: Forecasts(
                np.full((3, len(self.shares)), np.nan),
                np.full(scorer.times.shape, np.nan),
                np.full(len(scorer.checks.age), np.nan),
                [[] for _ in lives],
            )
            for side in get_args(Side)
        }

    def follow(self, places: np.ndarray, prior: Prior, policy: Policy, by_age: AgeAlone) -> None:
        """Of the lives at `places`, which neither the prior nor `by_age` has seen."""
        fleet = Fleet("backtest", prior, policy)
        self.notices[places] = notice_of(policy, fleet.forecaster.horizon)
        batches = np.cumsum([len(self.lives[at].ages) for at in places]) // _READINGS_TOGETHER
        for batch in np.unique(batches):
            self._follow(places[batches == batch], fleet, by_age)

    def _follow(self, places: np.ndarray, fleet: Fleet, by_age: AgeAlone) -> None:
        lives, chances = self.lives, fleet.forecaster.probabilities
        own_shares, own = (np.isin(c.life, places) for c in (self.at_shares, self.scorer.checks))
        # Each life is followed to its last reading, for the sake of its alerts.
        lasts = at_readings(
            [lives[at] for at in places], [np.array([len(lives[at].ages) - 1]) for at in places]
        )
        parts = (
            self.at_shares.of(own_shares),
            self.scorer.checks.of(own),
            lasts._replace(life=places),
        )
        checks = Checks.joined(parts)
        snapshots = snapshots_at(fleet, lives, checks)
        worn = {at: at_use_stress(lives[at], fleet.prior.stress).ages for at in places.tolist()}
        ages = np.array(
            [worn[at][row] for at, row in zip(checks.life, checks.reading, strict=True)]
        )
        paces = np.array([1.0 if fleet.prior.attributes else shot.pace for shot in snapshots])

        def forecast(side: Side, part: slice) -> Distribution:
            if side == "model":
                return fleet.forecaster.life(snapshots[part])
            passage = ByAge(by_age, ages[part])
            return RemainingLife(
                passage, TimeScale(), None, ages[part], paces[part], 0 * ages[part]
            )

        first, second = slice(own_shares.sum()), slice(own_shares.sum(), -len(places))
        for side, found in self.sides.items():
            if own_shares.any():
                found.bounds[:, own_shares] = forecast(side, first).quantiles(chances)
            if own.any():
                at_fixed_ages = forecast(side, second)
                found.failure[:, own] = at_fixed_ages.failure(self.scorer.times[:, own])
                found.lower[own] = at_fixed_ages.quantiles(chances[:1])[0]
        alerts, flags = fleet.settle(), _flags(forecast("age_alone", second), fleet)
        for at in places.tolist():
            is_own = parts[1].life == at
            self.sides["model"].spells[at] = spells_of_alerts(alerts, lives[at].unit)
            self.sides["age_alone"].spells[at] = spells_of_flags(
                parts[1].age[is_own], flags[is_own]
            )


def _flags(forecast: Distribution, fleet: Fleet) -> np.ndarray:
    """The engine's rules, on a forecast from age alone. A margin has no meaning there."""
    rule, forecaster = fleet.policy.warning, fleet.forecaster
    flags = forecast.reliability(forecaster.horizon) < (rule.reliability_below or 0.0)
    flags |= forecast.quantiles(forecaster.probabilities[:1])[0] < (rule.rul_below or 0.0)
    return flags

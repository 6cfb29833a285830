"""Feeding one held-out unit to the engine, and keeping its forecasts beside those of age alone."""

import math

import numpy as np

from wearcast.engine.fleet import Fleet
from wearcast.engine.policy import Policy, Rule
from wearcast.engine.readings import TIMELESS
from wearcast.fitting.backtest.measures import SHARES, Forecasts, Replay
from wearcast.fitting.selection.age_alone import failure_by_age, remaining_by_age
from wearcast.fitting.training.lives import at_use_stress, readings_of
from wearcast.models.passage import Array
from wearcast.models.prior import Prior
from wearcast.survival.life import Life

_MOST_BOUNDS = 200  # of one unit, at which an alert limit is tried


def replay(
    path: Life,
    life: float | None,
    prior: Prior,
    policy: Policy,
    lives: Array,
    priced: bool = False,
) -> Replay:
    """`lives` are those of the training units, at the use stress. `priced` keeps `bounds`."""
    fleet = Fleet("backtest", prior, policy)
    kept = np.searchsorted(path.ages, SHARES * (life or 0.0), side="right") - 1
    kept = kept if life else np.full_like(kept, -1)
    stresses = [None] * len(path.ages) if path.stresses is None else path.stresses.tolist()
    tried = np.unique(np.linspace(0, len(path.ages) - 1, _MOST_BOUNDS * priced).astype(int))
    wanted, snapshots = {*kept.tolist(), *tried.tolist()}, {}
    for row, reading in enumerate(readings_of(path)):
        fleet.feed(reading, TIMELESS)
        if row in wanted:
            snapshots[row] = fleet.snapshot(fleet.units[path.unit], TIMELESS)
    alerts = (alert for alert in fleet.settle() if alert.kind == "wear")
    alerted = next((alert.state["age"] for alert in alerts), None)

    worn = at_use_stress(path, prior.stress).ages
    paces = np.array([fleet.tracker.folder.pace_at(stress) or 1.0 for stress in stresses])
    probabilities, made = fleet.forecaster.probabilities, kept >= 0
    ages = np.where(made, path.ages[kept], np.nan)
    model, by_age = np.full((2, 3, len(SHARES)), np.nan)
    if made.any():
        shots = [snapshots[row] for row in kept[made]]
        model[:, made] = fleet.forecaster.life(shots).quantiles(probabilities)
        by_age[:, made] = np.transpose(
            [remaining_by_age(lives, worn[row], probabilities) / paces[row] for row in kept[made]]
        )
    due = (
        float(age)
        for age, worn_age, pace in zip(path.ages, worn, paces, strict=True)
        if _due_by_age(lives, worn_age, pace, policy, fleet.forecaster.horizon)
    )
    alerted_by_age = next(due, None) if policy.warning != Rule() else None
    rule = policy.warning
    notice = max(rule.rul_below or 0.0, fleet.forecaster.horizon if rule.reliability_below else 0.0)
    forecasts = Forecasts(model, alerted), Forecasts(by_age, alerted_by_age)
    bounds = np.array([path.ages[tried], np.full(len(tried), math.inf)])
    if priced:
        ahead = fleet.forecaster.life([snapshots[row] for row in tried])
        (bounds[1],) = ahead.quantiles(probabilities[:1])
    last_age = float(path.ages[-1])
    return Replay(path.unit, life, last_age, notice or math.inf, ages, *forecasts, bounds)


def _due_by_age(lives: Array, worn_age: float, pace: float, policy: Policy, horizon: float) -> bool:
    """The engine's rules, on the lives of other units. A margin has no meaning here."""
    rule, risks = policy.warning, []
    if rule.rul_below:
        risks.append((rule.rul_below, 0.5 * (1.0 - policy.coverage)))
    if rule.reliability_below:
        risks.append((horizon, 1.0 - rule.reliability_below))
    return any(failure_by_age(lives, worn_age, ahead * pace) > chance for ahead, chance in risks)

"""Cross-validation through the agent's own engine, beside forecasts from age alone.

Units fall into five folds by their place in the table. A prior is fitted on four folds, with paths
cut at their first crossing, and the units of the fifth are fed to a fleet reading by reading.
"""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from tqdm import tqdm

from wearcast.engine.fleet import Fleet
from wearcast.engine.policy import Policy, Rule
from wearcast.engine.readings import TIMELESS, Reading
from wearcast.errors import InputError
from wearcast.fitting.backtest.measures import (
    SCORED,
    SHARES,
    Forecaster,
    Forecasts,
    Replay,
    accuracy,
    alarms,
    prognostic_horizon,
)
from wearcast.fitting.estimate import estimate
from wearcast.fitting.fit_maxent import fit_maxent
from wearcast.fitting.options import FitOptions
from wearcast.fitting.selection.age_alone import failure_by_age, remaining_by_age
from wearcast.fitting.selection.trials import FOLDS
from wearcast.fitting.training.lives import at_use_stress, crossing, select, until_crossing
from wearcast.fitting.training.training_set import Training, prepare
from wearcast.models.passage import Array
from wearcast.models.prior import Prior
from wearcast.tables import Table, UnitPath
from wearcast.wording import plural


@dataclass(frozen=True)
class Backtest:
    training: Training
    policy: Policy
    models: list[str]  # the model of each fold
    replays: list[Replay]  # one per unit, fold by fold

    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {
            "threshold": self.training.threshold,
            "time_unit": self.training.time_unit,
            "units": len(self.replays),
            "failures": sum(bool(each.life) for each in self.replays),
            "interval": self.policy.coverage,
            "folds": self.models,
            "model": self._measures("model"),
            "age_alone": self._measures("age_alone"),
        }

    def _measures(self, who: Forecaster) -> dict[str, Any]:
        replays = self.replays
        overall = accuracy(replays, who)
        assert overall  # as run_backtest has checked
        each = {share: accuracy(replays, who, (share,)) for share in SCORED}
        return asdict(overall) | {
            "prognostic_horizon": prognostic_horizon(replays, who),
            "by_share": [{"share": share} | asdict(at) for share, at in each.items() if at],
            "alerts": asdict(alarms(replays, who)) if self.policy.warning != Rule() else None,
        }


def run_backtest(
    table: Table, options: FitOptions, policy: Policy, progress: bool = False
) -> Backtest:
    """The rule that is tried, if any, is the policy's `warning`."""
    training = prepare(table, options)
    _require_failures(training)
    threshold, sign = training.threshold, training.sign
    cut = [until_crossing(life.kept, threshold, sign) for life in training.lives]
    # With the spikes and stops that a fit and the engine must bear.
    read = [
        select(life.read, life.read.ages <= path.ages[-1])
        for life, path in zip(training.lives, cut, strict=True)
    ]
    models, replays = [], []
    folds = range(min(FOLDS, len(cut)))
    for fold in tqdm(folds, desc="folds", leave=False, disable=None if progress else True):
        others = [index for index in range(len(cut)) if index % FOLDS != fold]
        try:
            prior, model = _fitted(replace(table, paths=[read[at] for at in others]), options)
        except InputError as error:
            reason = str(error).removeprefix(f"{table.source}: ")
            raise InputError(f"{table.source}: with some units held out, {reason}") from None
        ends = (crossing(at_use_stress(cut[at], prior.stress), threshold, sign) for at in others)
        lives = np.array([life for life in ends if life])
        models.append(model)
        for path, fed in zip(cut[fold::FOLDS], read[fold::FOLDS], strict=True):
            replays.append(replay(fed, crossing(path, threshold, sign), prior, policy, lives))
    if accuracy(replays, "model") is None:
        raise InputError(
            f"{training.source}: no unit has a reading well before its failure, so there is "
            "nothing to forecast from; check --threshold"
        )
    return Backtest(training, policy, models, replays)


def _fitted(table: Table, options: FitOptions) -> tuple[Prior, str]:
    """A fold's prior, and the name of its model."""
    if options.model == "maxent":
        return fit_maxent(table, options).prior, options.model
    fitted = estimate(table, options)
    return fitted.prior, str(fitted.posterior.spec)


def _require_failures(training: Training) -> None:
    if len(training.paths) < 3:
        raise InputError(
            f"{training.source}: a backtest needs three units or more, two to fit on and one to "
            "forecast; add units"
        )
    peaks = np.array([np.max(training.sign * life.kept.values) for life in training.lives])
    if (failures := np.sum(peaks >= training.sign * training.threshold)) < 2:
        level = training.sign * np.quantile(peaks, 0.2)
        raise InputError(
            f"{training.source}: {failures} of {plural(len(peaks), 'unit')} reached the "
            f"threshold of {training.threshold:g}, and a backtest needs two true lives or more; "
            f"try a level that most units reach, such as --threshold {level:.4g}"
        )


def replay(
    path: UnitPath, life: float | None, prior: Prior, policy: Policy, lives: Array
) -> Replay:
    """`lives` are those of the training units, at the use stress."""
    fleet = Fleet("backtest", prior, policy)
    stops = np.searchsorted(path.ages, SHARES * (life or 0.0), side="right") - 1
    stops = stops if life else np.full_like(stops, -1)
    stresses = [None] * len(path.ages) if path.stresses is None else path.stresses.tolist()
    wanted, snapshots = set(stops.tolist()), {}
    for row, (age, value) in enumerate(zip(path.ages.tolist(), path.values.tolist(), strict=True)):
        fleet.feed(Reading(path.unit, value, age, None, stresses[row]), TIMELESS)
        if row in wanted:
            snapshots[row] = fleet.snapshot(fleet.units[path.unit], TIMELESS)
    alerts = (alert for alert in fleet.settle() if alert.kind == "wear")
    alerted = next((alert.state["age"] for alert in alerts), None)

    worn = at_use_stress(path, prior.stress).ages
    paces = np.array([fleet.tracker.folder.pace_at(stress) or 1.0 for stress in stresses])
    probabilities, made = fleet.forecaster.probabilities, stops >= 0
    ages = np.where(made, path.ages[stops], np.nan)
    model, by_age = np.full((2, 3, len(SHARES)), np.nan)
    if made.any():
        shots = [snapshots[row] for row in stops[made]]
        model[:, made] = fleet.forecaster.life(shots).quantiles(probabilities)
        by_age[:, made] = np.transpose(
            [remaining_by_age(lives, worn[row], probabilities) / paces[row] for row in stops[made]]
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
    return Replay(path.unit, life, float(path.ages[-1]), notice or math.inf, ages, *forecasts)


def _due_by_age(lives: Array, worn_age: float, pace: float, policy: Policy, horizon: float) -> bool:
    """The engine's rules, on the lives of other units. A margin has no meaning here."""
    rule, risks = policy.warning, []
    if rule.rul_below:
        risks.append((rule.rul_below, 0.5 * (1.0 - policy.coverage)))
    if rule.reliability_below:
        risks.append((horizon, 1.0 - rule.reliability_below))
    return any(failure_by_age(lives, worn_age, ahead * pace) > chance for ahead, chance in risks)

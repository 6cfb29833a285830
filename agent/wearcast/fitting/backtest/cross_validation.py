"""Cross-validation through the agent's own engine, beside forecasts from age alone.

Units fall into five folds by their place in the table. A prior is fitted on four folds, with paths
cut at their first crossing, and the units of the fifth are fed to a fleet reading by reading.
"""

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from wearcast.engine.fleet import Fleet
from wearcast.engine.policy import Policy, Rule
from wearcast.engine.readings import TIMELESS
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
from wearcast.fitting.backtest.worth import worth
from wearcast.fitting.estimate import estimate_from
from wearcast.fitting.fit_age import fit_age
from wearcast.fitting.fit_maxent import fit_maxent
from wearcast.fitting.options import FitOptions
from wearcast.fitting.precedents.levels import levels_of
from wearcast.fitting.progress import progress_bar
from wearcast.fitting.selection.age_alone import failure_by_age, remaining_by_age
from wearcast.fitting.selection.trials import FOLDS
from wearcast.fitting.training.lives import (
    at_use_stress,
    crossing,
    readings_of,
    select,
    until_crossing,
)
from wearcast.fitting.training.training_set import prepare
from wearcast.models.passage import Array
from wearcast.models.prior import Prior
from wearcast.tables import Table, UnitPath
from wearcast.wording import plural

_MOST_BOUNDS = 200  # of one unit, at which an alert limit is tried


@dataclass(frozen=True)
class Backtest:
    threshold: float | None
    time_unit: str
    notes: list[str]
    policy: Policy
    models: list[str]  # the model of each fold
    replays: list[Replay]  # one per unit, fold by fold
    cost_ratio: float | None = None

    @cached_property
    def cost(self) -> dict[str, Any] | None:
        return worth(self.replays, self.cost_ratio) if self.cost_ratio else None

    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {
            "threshold": self.threshold,
            "time_unit": self.time_unit,
            "units": len(self.replays),
            "failures": sum(bool(each.life) for each in self.replays),
            "interval": self.policy.coverage,
            "folds": self.models,
            "model": self._measures("model"),
            "age_alone": self._measures("age_alone"),
            "cost": self.cost,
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


@dataclass(frozen=True)
class Cases:
    """The lives of a table, with the spikes and stops that a fit and the engine must bear."""

    paths: list[UnitPath]
    ends: list[float | None]  # the age at failure
    peaks: Array | None  # with a threshold, the most worn level of each
    notes: list[str]

    def lives(self, places: Iterable[int], prior: Prior) -> Array:
        """Of those among `places` that failed, at the use stress."""
        pairs = ((self.paths[at], self.ends[at]) for at in places)
        worn = [
            np.interp(end, path.ages, at_use_stress(path, prior.stress).ages)
            for path, end in pairs
            if end
        ]
        return np.array(worn)


def cases_of(table: Table, options: FitOptions) -> Cases:
    levels = levels_of(table, options)
    if not options.fails_at_threshold:
        ends = [float(path.ages[-1]) if path.failed else None for path in table.paths]
        return Cases(table.paths, ends, None, levels.notes)
    training = prepare(levels.table, options)
    threshold, sign, paths, ends = training.threshold, training.sign, [], []
    for life in training.lives:
        end, last = crossing(life.kept, threshold, sign), life.read.ages[-1]
        if end is not None or not life.read.failed:
            last = until_crossing(life.kept, threshold, sign).ages[-1]
        paths.append(levels.as_read(select(life.read, life.read.ages <= last)))
        ends.append(float(last) if end is None and life.read.failed else end)
    peaks = sign * np.array([np.max(sign * life.kept.values) for life in training.lives])
    return Cases(paths, ends, peaks, levels.notes + training.notes)


def run_backtest(
    table: Table,
    options: FitOptions,
    policy: Policy,
    progress: bool = False,
    cost_ratio: float | None = None,
) -> Backtest:
    """The rule that is tried, if any, is the policy's `warning`."""
    cases = cases_of(table, options)
    _require_failures(table.source, cases, options.threshold)
    models, replays, count = [], [], len(cases.paths)
    with progress_bar("folds", min(FOLDS, count), progress) as done:
        for fold in range(min(FOLDS, count)):
            others = [index for index in range(count) if index % FOLDS != fold]
            try:
                rest = replace(table, paths=[cases.paths[at] for at in others])
                prior, model = fitted_prior(rest, options)
            except InputError as error:
                reason = str(error).removeprefix(f"{table.source}: ")
                raise InputError(f"{table.source}: with some units held out, {reason}") from None
            lives = cases.lives(others, prior)
            models.append(model)
            for path, end in zip(cases.paths[fold::FOLDS], cases.ends[fold::FOLDS], strict=True):
                replays.append(replay(path, end, prior, policy, lives, bool(cost_ratio)))
            done.update()
    if accuracy(replays, "model") is None:
        raise InputError(
            f"{table.source}: no unit has a reading well before its failure, so there is "
            "nothing to forecast from; check --threshold"
        )
    threshold = options.threshold if options.fails_at_threshold else None
    return Backtest(threshold, table.time_unit, cases.notes, policy, models, replays, cost_ratio)


def fitted_prior(table: Table, options: FitOptions, progress: bool = False) -> tuple[Prior, str]:
    """The prior that `fit` would write, and the name of its model."""
    levels = levels_of(table, options)
    if options.model == "maxent":
        return levels.added_to(fit_maxent(levels.table, options).prior), options.model
    if not levels.wears:
        prior = fit_age(levels).prior
        return prior, prior.kind
    fitted = estimate_from(levels, progress)
    return fitted.prior, fitted.name


def _require_failures(source: str, cases: Cases, threshold: float) -> None:
    if len(cases.paths) < 3:
        raise InputError(
            f"{source}: a backtest needs three units or more, two to fit on and one to "
            "forecast; add units"
        )
    if (failures := sum(end is not None for end in cases.ends)) < 2 and cases.peaks is not None:
        level = np.quantile(cases.peaks, 0.2 if np.median(cases.peaks) < threshold else 0.8)
        raise InputError(
            f"{source}: {failures} of {plural(len(cases.paths), 'unit')} reached the "
            f"threshold of {threshold:g}, and a backtest needs two true lives or more; "
            f"try a level that most units reach, such as --threshold {level:.4g}"
        )


def replay(
    path: UnitPath,
    life: float | None,
    prior: Prior,
    policy: Policy,
    lives: Array,
    priced: bool = False,
) -> Replay:
    """`lives` are those of the training units, at the use stress."""
    fleet = Fleet("backtest", prior, policy)
    stops = np.searchsorted(path.ages, SHARES * (life or 0.0), side="right") - 1
    stops = stops if life else np.full_like(stops, -1)
    stresses = [None] * len(path.ages) if path.stresses is None else path.stresses.tolist()
    tried = np.unique(np.linspace(0, len(path.ages) - 1, _MOST_BOUNDS * priced).astype(int))
    wanted, snapshots = {*stops.tolist(), *tried.tolist()}, {}
    for row, reading in enumerate(readings_of(path)):
        fleet.feed(reading, TIMELESS)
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

"""Cross-validation through the agent's own engine, beside forecasts from age alone.

The units are dealt into five folds. A prior is fitted on four of them, with paths cut at their
first crossing, and the units of the fifth are fed to a fleet reading by reading.
"""

from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from wearcast.engine.policy import Policy, Rule
from wearcast.errors import InputError
from wearcast.fitting.backtest import measures
from wearcast.fitting.backtest.alarms import alarms
from wearcast.fitting.backtest.cases import Cases, cases_of
from wearcast.fitting.backtest.forecasts import Side, Trial
from wearcast.fitting.backtest.worth import worth
from wearcast.fitting.fit import fitted_prior
from wearcast.fitting.options import FOLDS, FitOptions
from wearcast.fitting.progress import progress_bar
from wearcast.fitting.selection.weighing import Weighing
from wearcast.fitting.verdicts.alerts import suggest_alerts
from wearcast.fitting.verdicts.verdict import verdict
from wearcast.models.prior import Prior
from wearcast.models.verdict import Verdict, life_limits
from wearcast.survival.checks import SHARES, at_fixed_ages
from wearcast.survival.life import Life, count_failures, folds_of, usual_gap
from wearcast.survival.scoring import Scorer, horizons_of
from wearcast.tables import Table
from wearcast.wording import plural

_CHECKS_OF_A_LIFE = 200  # on average, at most


@dataclass(frozen=True)
class Backtest:
    threshold: float | None
    time_unit: str
    notes: list[str]
    policy: Policy
    models: list[str]  # the model of each fold
    trial: Trial
    cost_ratio: float | None = None

    @cached_property
    def cost(self) -> dict[str, Any] | None:
        trial, lower = self.trial, self.trial.sides["model"].lower
        return (
            worth(trial.lives, trial.scorer.checks, lower, self.cost_ratio)
            if self.cost_ratio
            else None
        )

    @property
    def verdict(self) -> Verdict:
        score, by_age = (measures.overall(self.trial, side) for side in self.trial.sides)
        return verdict(
            score,
            by_age,
            None,
            is_age_alone=set(self.models) == {"age alone"} and not self.trial.lives[0].kind,
        )

    @cached_property
    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {
            "threshold": self.threshold,
            "time_unit": self.time_unit,
            "units": len(self.trial.lives),
            "failures": count_failures(self.trial.lives),
            "interval": self.policy.coverage,
            "horizon": float(self.trial.scorer.horizons[-1]),
            "folds": self.models,
            "verdict": self.verdict.model_dump(mode="json", exclude_none=True),
            "model": self._measures("model"),
            "age_alone": self._measures("age_alone"),
            "cost": self.cost,
        }

    def _measures(self, side: Side) -> dict[str, Any]:
        trial = self.trial
        each = {share: measures.of_failures(trial, side, share) for share in SHARES.tolist()}
        alerts = alarms(trial.lives, trial.sides[side].spells, trial.notices)
        return (measures.of_failures(trial, side) or _NO_FORECASTS) | {
            "prognostic_horizon": measures.prognostic_horizon(trial, side),
            "by_share": [{"share": share} | found for share, found in each.items() if found],
            "alerts": asdict(alerts) if self.policy.warning != Rule() else None,
            "at_fixed_ages": measures.at_fixed_ages(trial, side, self.time_unit),
        }


_NO_FORECASTS = {"forecasts": 0} | dict.fromkeys(
    ("error", "bias", "coverage", "width", "alpha_lambda")
)


def run_backtest(
    table: Table,
    options: FitOptions,
    policy: Policy,
    cost_ratio: float | None = None,
    progress: bool = False,
) -> Backtest:
    """The rule that is tried is the policy's `warning`, or else the one that `init` would write."""
    cases = cases_of(table, options)
    _require_failures(table.source, cases, options.threshold)
    folds, models, trial, horizon = folds_of(cases.lives, FOLDS), [], None, policy.horizon
    with progress_bar("folds", folds.max() + 1, progress) as done:
        for fold in range(folds.max() + 1):
            others = np.flatnonzero(folds != fold)
            try:
                rest = replace(table, paths=[cases.records[at] for at in others])
                prior, model, weighing = fitted_prior(rest, options)
            except InputError as error:
                reason = str(error).removeprefix(f"{table.source}: ")
                raise InputError(f"{table.source}: with some units held out, {reason}") from None
            own = _with_rule(policy, prior, weighing, horizon)
            horizon = horizon or own.horizon or prior.horizon
            trial = trial or trial_of(cases.lives, horizon)
            trial.follow(np.flatnonzero(folds == fold), prior, own, cases.by_age(others, prior))
            models.append(model)
            done.update()
    assert trial
    threshold = options.threshold if options.fails_at_threshold else None
    return Backtest(threshold, table.time_unit, cases.notes, policy, models, trial, cost_ratio)


def trial_of(lives: list[Life], horizon: float) -> Trial:
    checks = at_fixed_ages(lives, _CHECKS_OF_A_LIFE * len(lives))
    horizons = np.append(horizons_of(checks, usual_gap(lives)), horizon)
    return Trial(lives, Scorer(checks, horizons))


def _with_rule(
    policy: Policy, prior: Prior, weighing: Weighing | None, horizon: float | None
) -> Policy:
    if policy.warning != Rule():
        return policy
    if alerts := suggest_alerts(prior, weighing, horizon):
        rule = Rule(reliability_below=alerts.warning)
        return policy.model_copy(update={"warning": rule, "horizon": alerts.horizon})
    return policy.model_copy(update={"warning": Rule(rul_below=life_limits(prior)[1])})


def _require_failures(source: str, cases: Cases, threshold: float) -> None:
    if len(cases.lives) < 3:
        raise InputError(
            f"{source}: a backtest needs three units or more, two to fit on and one to "
            "forecast; add units"
        )
    if cases.failures < 2 and cases.peaks is not None:
        level = np.quantile(cases.peaks, 0.2 if np.median(cases.peaks) < threshold else 0.8)
        raise InputError(
            f"{source}: {cases.failures} of {plural(len(cases.lives), 'unit')} reached the "
            f"threshold of {threshold:g}, and a backtest needs two true lives or more; "
            f"try a level that most units reach, such as --threshold {level:.4g}"
        )

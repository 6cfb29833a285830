"""Cross-validation through the agent's own engine, beside forecasts from age alone.

Units fall into five folds by their place in the table. A prior is fitted on four folds, with paths
cut at their first crossing, and the units of the fifth are fed to a fleet reading by reading.
"""

from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from wearcast.engine.policy import Policy, Rule
from wearcast.errors import InputError
from wearcast.fitting.backtest.cases import Cases, cases_of
from wearcast.fitting.backtest.measures import (
    SCORED,
    Replay,
    Side,
    accuracy,
    alarms,
    prognostic_horizon,
)
from wearcast.fitting.backtest.replaying import replay
from wearcast.fitting.backtest.worth import worth
from wearcast.fitting.fit import fitted_prior
from wearcast.fitting.options import FitOptions
from wearcast.fitting.progress import progress_bar
from wearcast.fitting.selection.trials import FOLDS
from wearcast.tables import Table
from wearcast.wording import plural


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

    def _measures(self, who: Side) -> dict[str, Any]:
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
    table: Table,
    options: FitOptions,
    policy: Policy,
    cost_ratio: float | None = None,
    progress: bool = False,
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

"""What the forecasts are worth: the cost per unit of time of four ways to time a replacement.

A planned replacement costs 1, and a failure `ratio`. By the renewal-reward theorem, the cost per
unit of time is a part's mean cost over its mean time in service. A part counts from its entry for
as long as it was watched. Those that outlast every record go on by the hazard of age alone.

A limit that was chosen on the very units that judge it would look too good. So each unit is judged
under the limit that the others lead to. A fixed age is chosen on the smooth curve of age alone.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from wearcast.models.passage import Array
from wearcast.survival.age_alone import fit_age_alone
from wearcast.survival.checks import Checks
from wearcast.survival.kaplan_meier import kaplan_meier
from wearcast.survival.life import Life, spans_of
from wearcast.wording import rounded

USUAL_RATIO = 5.0  # for a report, where none is given
_GROUPS = 10  # of units that are left out together
_LIMITS = np.geomspace(0.002, 1.0, 90)  # in typical lives
_AGES = np.linspace(0.0, 2.0, 401)[1:]
_TAIL = -np.log((np.arange(200) + 0.5) / 200)  # cumulative hazards that stand for all
_LEAST_SAVING = 0.005  # for a fixed age to be worth naming

# The cheapest limit on a sample lies just short of a failure, where the next unit may cross it.
# So a limit is judged together with its neighbours: this is their SD, in logs.
_NEAR = 0.2


class _Outcome(NamedTuple):
    cost: float  # per unit of time, in planned replacements
    failures: float  # the share of parts
    service: float  # a part's mean time in it


class _Parts:
    def __init__(self, lives: Sequence[Life], ratio: float) -> None:
        by_age = fit_age_alone(lives)
        assert by_age
        self.ratio, self.by_age = ratio, by_age
        entries, self.ends, self.failed = spans_of(lives)
        self.entries = np.nextafter(entries, -1.0)  # one may be replaced at its first reading

    def priced(self, failures: float, service: float) -> _Outcome:
        cost = (1.0 + (self.ratio - 1.0) * failures) / service if service else math.inf
        return _Outcome(cost, failures, service)

    def outcome(self, planned: Array, among: np.ndarray | slice = slice(None)) -> _Outcome:
        """`planned` is the age at which each part would be replaced."""
        entries, ends, planned = self.entries[among], self.ends[among], planned[among]
        fails, ages = self.failed[among] & (planned >= ends), np.minimum(planned, ends)
        ended = fails | (planned < ends)
        curve = kaplan_meier(ages, ended, entries)
        shares, left, last = -np.diff(curve.surviving), curve.surviving[-1], ages.max()
        which = np.searchsorted(curve.times, ages[ended])
        failing = np.bincount(which, fails[ended]) / np.bincount(which)
        # Those that outlast every record leave service at the same relative rate, in the same ways.
        hazard = self.by_age.cumulative_hazard
        rate = max(ended.sum(), 1) / max((hazard(ages) - hazard(entries.clip(0))).sum(), 1e-300)
        service = (
            shares @ curve.times + left * self.by_age.age_at(hazard(last) + _TAIL / rate).mean()
        )
        return self.priced(
            float(shares @ failing / (1.0 - left)) if left < 1.0 else 1.0, float(service)
        )

    def by_limit(self, limits: Array, alerted: Array) -> tuple[float | None, _Outcome]:
        """`alerted` has a row for each limit. The best is None if it is to run to failure."""
        weights = np.exp(-0.5 * (np.log(limits[:, None] / limits) / _NEAR) ** 2)
        weights /= weights.sum(axis=1, keepdims=True)
        planned = np.vstack([np.full(len(self.ends), math.inf), alerted])

        def cheapest(among: np.ndarray) -> int:
            _, failures, service = np.transpose([self.outcome(row, among) for row in planned])
            cost = 1.0 + (self.ratio - 1.0) * failures
            # Service per cost, which stays finite where every part is replaced when new.
            yields = (weights @ service[1:]) / (weights @ cost[1:])
            is_better = yields.max() > service[0] / cost[0] * (1.0 + 1e-9)
            return 1 + int(yields.argmax()) if is_better else 0

        groups = np.arange(len(self.ends)) % _GROUPS
        rows = np.array([cheapest(groups != group) for group in range(groups.max() + 1)])
        held_out = self.outcome(planned[rows[groups], np.arange(len(groups))])
        row = cheapest(groups >= 0)
        return (rounded(float(limits[row - 1]), 3) if row else None), held_out

    def by_fixed_age(self, to_failure: _Outcome) -> tuple[float | None, _Outcome]:
        ages, last = _AGES * self.by_age.median, self.ends.max()
        smooth = self.by_age.reliability(ages)
        costs = (self.ratio - (self.ratio - 1.0) * smooth) / (ages[0] * smooth.cumsum())
        best = int(costs.argmin())
        hazards = self.by_age.cumulative_hazard(np.maximum(ages, last))
        surviving = kaplan_meier(self.ends, self.failed, self.entries).at(ages)[: best + 1]
        surviving *= np.exp(self.by_age.cumulative_hazard(last) - hazards[: best + 1])
        outcome = self.priced(1.0 - float(surviving[-1]), float(ages[0] * surviving.sum()))
        if outcome.cost > (1.0 - _LEAST_SAVING) * to_failure.cost or best == len(ages) - 1:
            return None, to_failure
        return rounded(float(ages[best]), 3), outcome


def worth(lives: Sequence[Life], checks: Checks, lower: Array, ratio: float) -> dict[str, Any]:
    """The `cost` of a backtest's summary. `lower` is the lower bound of life at each check."""
    parts = _Parts(lives, ratio)
    limits = _LIMITS * min(parts.by_age.median, parts.ends.max())
    alerted = np.full((len(limits), len(lives)), math.inf)
    for row, limit in zip(alerted, limits, strict=True):
        np.minimum.at(row, checks.life[lower < limit], checks.age[lower < limit])
    limit, by_alert = parts.by_limit(limits, alerted)
    to_failure = parts.outcome(np.full(len(lives), math.inf))
    age, by_age = parts.by_fixed_age(to_failure)
    return {
        "ratio": ratio,
        "alert": {"rul_below": limit} | by_alert._asdict(),
        "fixed_age": {"age": age} | by_age._asdict(),
        "run_to_failure": to_failure._asdict(),
        "perfect_foresight": parts.priced(0.0, to_failure.service)._asdict(),
    }

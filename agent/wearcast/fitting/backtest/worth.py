"""What the forecasts are worth: the cost per unit of time of four ways to time a replacement.

A planned replacement costs 1, and a failure `ratio`. By the renewal-reward theorem, the cost per
unit of time is a part's mean cost over its mean time in service. A part that was still in service
when its readings ended counts for as long as it was watched (Aalen & Johansen).

A limit or an age that was chosen on the very units that judge it would look too good. So each
unit is judged under the choice that the other units lead to.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wearcast.fitting.backtest.measures import Replay
from wearcast.fitting.inference.projection import rounded
from wearcast.models.passage import Array

USUAL_RATIO = 5.0  # for a report, where none is given
_GROUPS = 20  # of units that are left out together
_LIMITS = np.geomspace(0.002, 1.0, 90)  # in median lives
_AGES = np.geomspace(0.1, 2.0, 120)

# The cheapest choice on a sample lies just short of a failure, where the next unit may cross it.
# So a choice is judged together with its neighbours: these are their SDs, in logs.
_NEAR_LIMIT, _NEAR_AGE = 0.2, 0.05


class _Outcome(NamedTuple):
    cost: float  # per unit of time, in planned replacements
    failures: float  # the share of parts
    service: float  # a part's mean time in it


class _Parts:
    def __init__(self, replays: Sequence[Replay], ratio: float) -> None:
        self.ratio = ratio
        self.ends = np.array([each.life or each.last_age for each in replays])
        self.failed = np.array([bool(each.life) for each in replays])

    def outcome(self, planned: Array, among: NDArray[np.bool_] | slice = slice(None)) -> _Outcome:
        """`planned` is the age at which each part would be replaced."""
        planned, ends = planned[among], self.ends[among]
        is_planned = planned < ends
        fails = self.failed[among] & ~is_planned
        ages, ended = np.minimum(planned, ends), is_planned | fails
        order = np.lexsort((~ended, ages))
        ages, ended, fails = ages[order], ended[order], fails[order]
        surviving = np.cumprod(1.0 - ended / np.arange(len(ages), 0, -1))
        shares = -np.diff(surviving, prepend=1.0)
        # Those that outlast every record are taken to end there, in the same ways as the rest.
        failures = float(shares[fails].sum() / shares.sum()) if ended.any() else 1.0
        service = float(shares @ ages + surviving[-1] * ages[-1])
        cost = (1.0 + (self.ratio - 1.0) * failures) / service if service else math.inf
        return _Outcome(cost, failures, service)

    def best(self, choices: Array, planned: Array, near: float) -> tuple[float | None, _Outcome]:
        """`planned` has a row for each choice. The best is None if it is to run to failure."""
        weights = np.exp(-0.5 * (np.log(choices[:, None] / choices) / near) ** 2)
        weights /= weights.sum(axis=1, keepdims=True)
        planned = np.vstack([np.full(len(self.ends), math.inf), planned])

        def cheapest(among: NDArray[np.bool_]) -> int:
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
        return (rounded(float(choices[row - 1]), 3) if row else None), held_out


def worth(replays: Sequence[Replay], ratio: float) -> dict[str, Any]:
    """The `cost` of a backtest's summary."""
    parts = _Parts(replays, ratio)
    life = float(np.median(parts.ends[parts.failed]))
    limits, ages = _LIMITS * life, _AGES * life
    alerted = np.transpose([_alerted(each.bounds, limits) for each in replays])
    limit, by_alert = parts.best(limits, alerted, _NEAR_LIMIT)
    age, by_age = parts.best(ages, np.tile(ages[:, None], len(replays)), _NEAR_AGE)
    to_failure = parts.outcome(np.full(len(replays), math.inf))
    return {
        "ratio": ratio,
        "alert": {"rul_below": limit} | by_alert._asdict(),
        "fixed_age": {"age": age} | by_age._asdict(),
        "run_to_failure": to_failure._asdict(),
        "perfect_foresight": _Outcome(1.0 / to_failure.service, 0.0, to_failure.service)._asdict(),
    }


def _alerted(bounds: Array, limits: Array) -> Array:
    """For each limit, the first age at which the lower bound was under it."""
    ages, lower = bounds
    least = np.minimum.accumulate(np.where(np.isnan(lower), math.inf, lower))
    first: Array = np.append(ages, math.inf)[np.searchsorted(-least, -limits, side="right")]
    return first

"""Alert limits for a fleet whose failures are rare or sudden.

There, a limit on the remaining life holds for most units most of the time. So a unit is flagged
when its chance to fail soon stands out from the fleet's.
"""

import numpy as np

from wearcast.fitting.selection.weighing import Weighing
from wearcast.models.passage import Array
from wearcast.models.prior import Prior
from wearcast.models.verdict import SuggestedAlerts, life_limits
from wearcast.survival.scoring import TAIL, skill
from wearcast.wording import rounded

_WORTH_A_STOP = 0.25  # the mean risk of units that the usual critical limit flags
_GOOD_ENOUGH = 0.6  # of the best skill at any horizon
_LEAST_GAPS = 2.0  # between readings, in a horizon

# For a warning and for critical: the share of checks that are flagged at most, and the least
# multiple of the fleet's mean risk.
_FLAGGED, _STANDS_OUT = np.array([0.03, 0.005]), np.array([2.0, 5.0])
_RISKS = (0.001, 0.9)


def suggest_alerts(
    prior: Prior, weighing: Weighing | None, horizon: float | None = None
) -> SuggestedAlerts | None:
    """None where the usual limits on remaining life serve."""
    if weighing is None or not weighing.contenders:
        return None
    weights = weighing.held.checks.weight
    risks = _risks(weighing, life_limits(prior)[0])
    flagged = risks > TAIL
    if flagged.any() and np.average(risks[flagged], weights=weights[flagged]) > _WORTH_A_STOP:
        return None
    horizon = horizon or _horizon(weighing)
    risks = _risks(weighing, horizon)
    rare = np.quantile(risks, 1.0 - _FLAGGED, weights=weights, method="inverted_cdf")
    limits = np.maximum(rare, _STANDS_OUT * np.average(risks, weights=weights)).clip(*_RISKS)
    warning, critical = (rounded(1.0 - rounded(limit, 2), 6) for limit in limits.tolist())
    return SuggestedAlerts(horizon=horizon, warning=warning, critical=critical)


def _horizon(weighing: Weighing) -> float:
    """The shortest at which the forecasts have most of their skill."""
    held, scorer = weighing.held, weighing.held.scorer
    forecasts, gains = (weighing.chosen.failure, held.from_age()), []
    for at in range(len(scorer.horizons)):
        gains.append(skill(*(scorer.score(each, slice(at, at + 1)) for each in forecasts)).gain)
    first = float(scorer.horizons[np.argmax(np.array(gains) >= _GOOD_ENOUGH * max(gains))])
    return rounded(max(first, _LEAST_GAPS * held.gap), 1)


def _risks(weighing: Weighing, horizon: float) -> Array:
    """Each check's held-out chance to fail within it, between the horizons that were scored."""
    horizons = np.append(0.0, weighing.held.scorer.horizons)
    place = np.interp(horizon, horizons, np.arange(len(horizons)))
    shares = np.maximum(1.0 - np.abs(np.arange(1, len(horizons)) - place), 0.0)
    risks: Array = shares @ np.nan_to_num(weighing.chosen.failure[:-1])
    return risks

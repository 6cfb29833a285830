"""Alert limits for a fleet whose failures are rare or sudden.

There, a limit on the remaining life holds for most units most of the time. So a unit is flagged
when its chance to fail soon stands out from the fleet's.
"""

import numpy as np

from wearcast.fitting.selection.weighing import Weighing
from wearcast.models.age_alone import ByAge
from wearcast.models.passage import Array
from wearcast.models.prior import Prior
from wearcast.models.verdict import SuggestedAlerts, life_limits
from wearcast.survival.life import spans_of
from wearcast.survival.scoring import TAIL, skill
from wearcast.wording import rounded

# The usual warning serves if it flags under this share of the checks, whose mean risk is this high.
_TOO_MANY, _WORTH_A_LOOK = 0.7, 0.25
_GOOD_ENOUGH = 0.6  # of the best skill at any horizon
_LEAST_GAPS = 2.0  # between readings, in a horizon

# For a warning and for critical: the share of checks that are flagged, unless more have a risk that
# is high in itself; and the least multiple of the fleet's mean risk.
_FLAGGED, _HIGH, _STANDS_OUT = np.array([[0.03, 0.005], [0.25, 0.6], [2.0, 5.0]])
_RISKS = (0.001, 0.9)
_AGES = 200


def suggest_alerts(
    prior: Prior, weighing: Weighing | None, horizon: float | None = None
) -> SuggestedAlerts | None:
    """None where the usual limits on remaining life serve."""
    if weighing is None or not (prior.precedents or prior.sudden):
        return None
    risks_within = _risks if prior.has_signal else _risks_by_age
    risks, weights = risks_within(weighing, life_limits(prior)[1])
    flagged = weights * (risks > TAIL) / weights.sum()
    if flagged.sum() < _TOO_MANY and flagged @ risks > _WORTH_A_LOOK * flagged.sum():
        return None
    horizon = horizon or _horizon(weighing, prior.horizon)
    risks, weights = risks_within(weighing, horizon)
    rare = np.quantile(risks, 1.0 - _FLAGGED, weights=weights, method="inverted_cdf")
    limits = np.maximum(
        np.minimum(rare, _HIGH), _STANDS_OUT * np.average(risks, weights=weights)
    ).clip(*_RISKS)
    warning, critical = (rounded(1.0 - rounded(limit, 2), 6) for limit in limits.tolist())
    return SuggestedAlerts(horizon=horizon, warning=warning, critical=critical)


def _horizon(weighing: Weighing, longest: float) -> float:
    """In the middle of those at which the forecasts have most of their skill."""
    held, scorer = weighing.held, weighing.held.scorer
    forecasts, gains = (weighing.chosen.failure, held.from_age), []
    for at in range(len(scorer.horizons)):
        gains.append(skill(*(scorer.score(each, slice(at, at + 1)) for each in forecasts)).gain)
    good = scorer.horizons[np.array(gains) >= min(_GOOD_ENOUGH * max(gains), max(gains))]
    return rounded(max(min(float(np.median(good)), longest), _LEAST_GAPS * held.gap), 1)


def _risks(weighing: Weighing, horizon: float) -> tuple[Array, Array]:
    """Each check's held-out chance to fail within it, and its weight."""
    horizons = np.append(0.0, weighing.held.scorer.horizons)
    place = np.interp(horizon, horizons, np.arange(len(horizons)))
    shares = np.maximum(1.0 - np.abs(np.arange(1, len(horizons)) - place), 0.0)
    return shares @ np.nan_to_num(weighing.chosen.failure[:-1]), weighing.held.checks.weight


def _risks_by_age(weighing: Weighing, horizon: float) -> tuple[Array, Array]:
    """A table of lives checks each unit only when new, so take all the ages that were served."""
    entries, ends, _ = spans_of(weighing.held.lives)
    ages = np.linspace(0.0, ends.max(), _AGES, endpoint=False)
    in_service = ((entries[:, None] <= ages) & (ages < ends[:, None])).sum(axis=0)
    risks = ByAge(weighing.held.by_age, ages).cdf(np.full(_AGES, horizon))
    return risks, in_service.astype(float)

"""One unit's forecast as curves to draw: a fan of future paths, and reliability over time.

The fan joins the quantiles of the age at which the unit first reaches each of a ladder of levels.
Whatever the model and its calibration, it therefore meets the threshold exactly at the quantiles
of remaining life. With no threshold it stays at the unit's level, and ends at those quantiles.
These functions read only the snapshot's numbers, so any thread may call them.
"""

import math
from typing import NamedTuple

import numpy as np

from wearcast.engine.forecasting.forecaster import Forecaster
from wearcast.engine.unit import Snapshot, Status
from wearcast.models.passage import Array
from wearcast.models.prior import Prior

_STEPS = 20
_CURVE_POINTS = 81


class Fan(NamedTuple):
    """Quantiles of the age at which each level is reached; infinite where there is none."""

    level: Array  # from the last reading's level to the threshold
    lower: Array
    median: Array
    upper: Array


class Survival(NamedTuple):
    """The chance to last for each time ahead."""

    ahead: Array
    reliability: Array
    optimistic: Array | None = None  # at the ends of a fuzzy threshold
    pessimistic: Array | None = None


class Outlook(NamedTuple):
    fan: Fan
    survival: Survival


def outlook(prior: Prior, forecaster: Forecaster, shot: Snapshot, status: Status) -> Outlook | None:
    """None for a unit that has failed, or whose level is unknown."""
    unknown = prior.initial is None and not shot.readings
    if unknown or status is Status.FAILED or prior.has_failed_at(shot.level):
        return None
    return Outlook(_fan(prior, forecaster, shot), _survival(prior, forecaster, shot))


def _fan(prior: Prior, forecaster: Forecaster, shot: Snapshot) -> Fan:
    at_last_reading = [shot._replace(idle=0.0)]
    if prior.known_threshold is None:
        left = forecaster.life(at_last_reading).quantiles(forecaster.probabilities)[:, 0]
        return Fan(np.full(2, shot.level), *(shot.age + np.array([np.zeros(3), left])).T)
    # The steps are closest at the start, where the fan curves most.
    shares = np.linspace(0.0, 1.0, _STEPS + 1) ** 1.5
    levels = (1.0 - shares) * shot.level + shares * prior.threshold.mode
    waits = [
        forecaster.life(at_last_reading, level).quantiles(forecaster.probabilities)[:, 0]
        for level in levels[1:].tolist()
    ]
    ages = shot.age + np.array([np.zeros(3), *waits])
    return Fan(levels, *np.where(np.isnan(ages), math.inf, ages).T)


def _survival(prior: Prior, forecaster: Forecaster, shot: Snapshot) -> Survival:
    thresholds = [prior.threshold.mode]
    if not prior.threshold.is_crisp:
        thresholds += [forecaster.optimistic, forecaster.pessimistic]
    reach = max(_reach(prior, forecaster, shot, threshold) for threshold in thresholds[:2])
    ahead = np.linspace(0.0, reach, _CURVE_POINTS)
    curves = [
        np.zeros_like(ahead)
        if prior.has_failed_at(shot.level, threshold)
        else forecaster.life([shot], threshold).reliability(ahead[:, None])[:, 0]
        for threshold in thresholds
    ]
    return Survival(ahead, *curves)


def _reach(prior: Prior, forecaster: Forecaster, shot: Snapshot, threshold: float) -> float:
    """How far ahead the curve is worth drawing: through its fall, but not down a long tail."""
    life = forecaster.life([shot], threshold)
    early, median, late = life.quantiles([0.05, 0.5, 0.99])[:, 0].tolist()
    if 0.0 < median < math.inf:
        return float(min(1.15 * late, 5.0 * median))
    if median == 0.0:
        return forecaster.horizon
    return float(max(4.0 * early if early < math.inf else prior.typical_life, forecaster.horizon))

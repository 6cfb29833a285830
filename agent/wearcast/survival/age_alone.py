"""The forecast to beat: what the lives of other units say, given only this one's age.

A few failures can fix no more than a Weibull distribution. With many, the hazard in each span of
age moves towards the one that was seen there, as far as the spans differ by more than chance
(Clayton & Kaldor, "Empirical Bayes Estimates of Age-Standardized Relative Risks").
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize_scalar

from wearcast.models.age_alone import SHAPES, AgeAlone
from wearcast.models.passage import Array
from wearcast.survival.kaplan_meier import Mask
from wearcast.survival.life import Life, spans_of
from wearcast.wording import rounded

_SHAPE_BIAS = 2.0  # over the number of failures: the share by which the shape is too high
_FAILURES_PER_SPAN = 5
_MOST_SPANS = 16


def fit_age_alone(lives: Sequence[Life], with_knots: bool = True) -> AgeAlone | None:
    """Each life counts from its entry to its end. None if none was seen to fail."""
    entries, ends, failed = spans_of([life for life in lives if life.end > life.entry])
    if not failed.any():
        return None
    weibull = _weibull(entries, ends, failed)
    count = min(failed.sum() // _FAILURES_PER_SPAN, _MOST_SPANS)
    inner = np.quantile(ends[failed], np.arange(1, count) / count)
    knots = sorted({rounded(age, 6) for age in inner[inner < ends[failed].max()].tolist()})
    if not (knots and with_knots):
        return weibull

    edges = np.array([0.0, *knots, np.inf])
    before, after = (np.clip(ages[:, None], edges[:-1], edges[1:]) for ages in (entries, ends))
    expected = (weibull.cumulative_hazard(after) - weibull.cumulative_hazard(before)).sum(axis=0)
    observed = np.bincount(np.searchsorted(knots, ends[failed]), minlength=len(expected)).astype(
        float
    )
    factors = relative_risks(observed, expected)
    if (factors == 1.0).all():
        return weibull
    return AgeAlone(
        shape=weibull.shape,
        scale=weibull.scale,
        knots=tuple(knots),
        factors=tuple(rounded(factor, 4) for factor in factors.tolist()),
    )


def relative_risks(observed: Array, expected: Array) -> Array:
    """Of groups, from their failures: each moves from 1 as far as they differ beyond chance."""
    variance = max(((observed - expected) ** 2 - observed).sum() / (expected**2).sum(), 0.0)
    risks: Array = (1.0 + variance * observed) / (1.0 + variance * expected)
    return risks


def log_likelihood(lives: Sequence[Life]) -> float:
    """Of their ends, given their entries, under the Weibull distribution that suits them."""
    entries, ends, failed = spans_of([life for life in lives if life.end > life.entry])
    if not failed.any():
        return 0.0
    weibull = _weibull(entries, ends, failed)
    before, after = weibull.cumulative_hazard(entries), weibull.cumulative_hazard(ends)
    hazards = weibull.shape * after[failed] / ends[failed]
    return float(np.log(hazards).sum() - (after - before).sum())


def _weibull(entries: Array, ends: Array, failed: Mask) -> AgeAlone:
    """By maximum likelihood, whose shape is too high among few failures and is corrected for it."""
    longest, failures = ends.max(), int(failed.sum())
    entries, ends = entries / longest, ends / longest

    def exposure(shape: float) -> float:
        return float((ends**shape - entries**shape).sum())

    def deviance(shape: float) -> float:
        return float(np.log(exposure(shape) / shape) - shape * np.log(ends[failed]).mean())

    shape = minimize_scalar(deviance, bounds=SHAPES, method="bounded").x
    shape = rounded(max(shape * failures / (failures + _SHAPE_BIAS), SHAPES[0]), 5)
    scale = longest * (exposure(shape) / failures) ** (1.0 / shape)
    return AgeAlone(shape=shape, scale=rounded(scale, 6))

"""The product-limit estimator (Kaplan & Meier, "Nonparametric Estimation from Incomplete
Observations"), with late entry and weights.

>>> curve = kaplan_meier(np.array([1.0, 2.0, 3.0, 4.0]), np.array([True, False, True, False]))
>>> curve.at(np.array([0.5, 1.0, 3.5])).tolist()
[1.0, 0.75, 0.375]
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wearcast.models.passage import Array

Mask = NDArray[np.bool_]
_FEW_AT_RISK = 5.0  # lives


class Survival(NamedTuple):
    """A step function."""

    times: Array  # at which some life failed
    surviving: Array  # before the first of them, and then after each

    def at(self, times: ArrayLike) -> Array:
        surviving: Array = self.surviving[np.searchsorted(self.times, times, "right")]
        return surviving

    def just_before(self, times: ArrayLike) -> Array:
        surviving: Array = self.surviving[np.searchsorted(self.times, times, "left")]
        return surviving


def kaplan_meier(
    ends: Array, failed: Mask, entries: Array | None = None, weights: Array | None = None
) -> Survival:
    """A life is at risk after its entry, and up to its end.

    If the first life to enter failed at once, the curve would drop to 0 and ignore all others. So
    while more are to come, a few are taken to be at risk.
    """
    weights = np.ones(len(ends)) if weights is None else weights
    times, which = np.unique(ends[failed], return_inverse=True)
    at_risk = unended = _weight_from(times, ends, weights)
    if entries is not None:
        at_risk = unended - _weight_from(times, entries, weights)
        at_risk = np.maximum(at_risk, np.minimum(unended, _FEW_AT_RISK))
    hazards = np.minimum(np.bincount(which, weights[failed], len(times)) / at_risk, 1.0)
    return Survival(times, np.append(1.0, np.cumprod(1.0 - hazards)))


def _weight_from(times: Array, ages: Array, weights: Array) -> Array:
    """Of the lives whose age is each time or more."""
    order = ages.argsort()
    totals: Array = np.append(weights[order][::-1].cumsum()[::-1], 0.0)
    return totals[np.searchsorted(ages[order], times)]

"""Lives of which some are known only to be longer than the time for which they were watched."""

import numpy as np
from scipy.optimize import minimize_scalar

from wearcast.fitting.inference.projection import rounded
from wearcast.models.passage import Array
from wearcast.models.precedents.lives import SHAPES, Lives

_STILL_WATCHED = 0.15  # the least share of units for which an age can be scored
_SHAPE_BIAS = 2.0  # over the number of failures: the share by which the shape is too high


def fit_lives(ends: Array, failed: np.ndarray) -> Lives:
    """By maximum likelihood, whose shape is too high among few failures and is corrected for it."""
    longest, failures = ends.max(), int(failed.sum())
    shares = np.maximum(ends / longest, 1e-9)

    def deviance(shape: float) -> float:
        exposure = np.log((shares**shape).sum())
        return float(exposure - np.log(shape) - shape * np.log(shares[failed]).mean())

    shape = minimize_scalar(deviance, bounds=SHAPES, method="bounded").x
    shape = max(shape * failures / (failures + _SHAPE_BIAS), SHAPES[0])
    scale = longest * ((shares**shape).sum() / failures) ** (1.0 / shape)
    return Lives(shape=rounded(float(shape), 5), scale=rounded(float(scale), 6))


def censoring_weights(ends: Array, failed: np.ndarray) -> tuple[float, Array]:
    """The age up to which forecasts can be scored, and each unit's weight in that score.

    A unit counts if it is known to have failed, or to have passed that age. It stands in for those
    that were no longer watched by then (Graf et al., "Assessment and comparison of prognostic
    classification schemes for survival data").
    """
    order = np.lexsort((~failed, ends))
    left = len(ends) - np.arange(len(ends))
    after = np.cumprod(1.0 - ~failed[order] / left)
    before = np.concatenate(([1.0], after[:-1]))
    lost = np.flatnonzero(after < _STILL_WATCHED)
    horizon = float(ends[order][lost[0]]) if len(lost) else np.inf
    reached = np.searchsorted(ends[order], np.minimum(ends, horizon))
    watched = np.where(ends >= horizon, before[reached], before[np.argsort(order)])
    return horizon, (failed | (ends >= horizon)) / watched

"""Scoring held-out forecasts, and learning the correction that makes their intervals hold."""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from wearcast.fitting.inference.projection import rounded
from wearcast.fitting.selection.trials import LONGEST, SCORES, Trials
from wearcast.models.passage import Array
from wearcast.models.remaining_life import Calibration

_JUDGED = ndtri(np.array([0.05, 0.25, 0.5, 0.75, 0.95]))
_SHIFTS = np.linspace(-1.5, 1.5, 21)
_LOG_STRETCHES = np.linspace(-0.5, 0.5, 41)

# A correction counts in half when this many units were held out. A narrow interval that is wrong
# costs more than a wide one, so narrowing takes more proof.
_UNITS_TO_MOVE = 6.0
_UNITS_TO_WIDEN = 1.0
_UNITS_TO_NARROW = 10.0

_COVERAGE = 0.9
_LEAST_SPREAD, _MOST_SPREAD = 0.1, 4.0
# A shift and a stretch can cancel, so each pays for its size: this much log error at this size.
_PRICE, _USUAL_SHIFT, _USUAL_LOG_STRETCH = 0.25, 0.5, 0.15


def bounds(trials: Trials, calibration: Calibration, scores: Array = _JUDGED[::2]) -> Array:
    """The calibrated quantiles at normal `scores`; by default the median and its 90% interval."""
    moved = calibration.shift + calibration.spread * scores
    return np.minimum(calibration.stretch * _quantiles(trials, moved), LONGEST)


def losses(trials: Trials, calibration: Calibration) -> Array:
    """Each forecast's mean pinball loss, doubled: close to its ranked probability score."""
    misses = trials.truth - bounds(trials, calibration, _JUDGED)
    loss: Array = 2.0 * (misses * (ndtr(_JUDGED)[:, None] - (misses < 0))).mean(axis=0)
    return loss


def calibrate(trials: Trials, widen_only: bool = False) -> Calibration:
    """Centre the medians, then widen or narrow until 90% intervals cover nine lives in ten.

    `widen_only` is for trials that mostly stop short of the threshold: they can show that a model
    is too sure of itself, but not that it deserves more trust further on.
    """
    units = trials.units
    if not units:
        return Calibration()
    shift, stretch = (0.0, 1.0) if widen_only else _centre(trials)
    misses = np.abs(_scores(trials, trials.truth / stretch) - shift)
    # The share is raised as in conformal prediction, for the few units that it rests on.
    share = min(_COVERAGE * (1.0 + 0.5 / units), 1.0)
    least = 1.0 if widen_only else _LEAST_SPREAD
    spread = max(float(np.quantile(misses, share)) / _JUDGED[-1], least)
    spread **= units / (units + (_UNITS_TO_WIDEN if spread > 1.0 else _UNITS_TO_NARROW))
    spread = rounded(min(spread, _MOST_SPREAD), 3)
    return Calibration(spread=spread, shift=round(shift, 3), stretch=rounded(stretch, 4))


def _centre(trials: Trials) -> tuple[float, float]:
    """The shift and stretch that bring the medians nearest to the truth."""
    medians = _quantiles(trials, _SHIFTS)[:, None] * np.exp(_LOG_STRETCHES)[:, None]
    errors = np.abs(np.minimum(medians, LONGEST) - trials.truth).mean(axis=2)
    sizes = (_SHIFTS[:, None] / _USUAL_SHIFT) ** 2 + (_LOG_STRETCHES / _USUAL_LOG_STRETCH) ** 2
    cost = np.log(errors + 1e-9) + _PRICE * sizes / trials.units
    row, column = np.unravel_index(cost.argmin(), cost.shape)
    trust = trials.units / (trials.units + _UNITS_TO_MOVE)
    return float(trust * _SHIFTS[row]), math.exp(trust * _LOG_STRETCHES[column])


def _quantiles(trials: Trials, scores: Array) -> Array:
    """Log time is nearly straight against the normal score, between the known ones and beyond."""
    right = np.clip(np.searchsorted(SCORES, scores), 1, len(SCORES) - 1)
    share = ((scores - SCORES[right - 1]) / np.diff(SCORES)[right - 1])[:, None]
    logs = np.log(trials.quantiles)
    quantiles: Array = np.exp((1.0 - share) * logs[right - 1] + share * logs[right])
    return quantiles


def _scores(trials: Trials, times: Array) -> Array:
    """The inverse of `_quantiles`, at one time per forecast."""
    logs, each = np.log(trials.quantiles), np.arange(len(times))
    right = np.clip((trials.quantiles < times).sum(axis=0), 1, len(SCORES) - 1)
    low, high = logs[right - 1, each], logs[right, each]
    share = (np.log(times) - low) / np.maximum(high - low, 1e-9)
    scores: Array = np.clip(SCORES[right - 1] + share * np.diff(SCORES)[right - 1], -8.0, 8.0)
    return scores

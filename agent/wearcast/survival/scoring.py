"""How good forecasts were, on all the units that were working when they were made.

The score is Brier's, averaged over times ahead. A check counts for a time ahead if its outcome
is known by then, and stands in for those whose records ended sooner (Graf, Schmoor, Sauerbrei &
Schumacher, "Assessment and Comparison of Prognostic Classification Schemes for Survival Data").
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wearcast.models.passage import Array
from wearcast.survival.checks import Checks
from wearcast.survival.kaplan_meier import Mask, kaplan_meier

LONGEST = 3.0  # lives; a forecast of "never" counts as this, so that one cannot swamp the rest
ALPHA = 0.2  # of the true remaining life, within which a median is called accurate
TAIL = 0.05  # of lives, beyond each end of the interval that a score checks
_STILL_WATCHED = 0.1  # the least share of checks for which a time ahead is scored
_HORIZONS = 40


@dataclass(frozen=True)
class Score:
    losses: Array  # of each life; they sum to the score, for which lower is better
    coverage: float  # of the 90% interval
    forecast_per_failure: float  # failures forecast for each that came

    @property
    def total(self) -> float:
        return float(self.losses.sum())


class Skill(NamedTuple):
    """The share of a rival's loss that a forecast saves: 0 is no better, and 1 is perfect."""

    gain: float
    error: float  # its standard error, from how the lives differ

    def exceeds(self, errors: float, least: float = 0.0) -> bool:
        return self.gain > max(errors * self.error, least)


def skill(score: Score, rival: Score) -> Skill:
    gains, total = rival.losses - score.losses, rival.total or 1.0
    error = gains.std() * len(gains) / math.sqrt(max(len(gains) - 1, 1))
    return Skill(float(gains.sum() / total), float(error / total))


def horizons_of(checks: Checks, gap: float) -> Array:
    """Times ahead, from the usual gap between readings, each a like share beyond the last."""
    longest = _watched_until(checks.left, checks.failed, checks.weight)
    return np.geomspace(min(gap, 0.5 * longest), longest, _HORIZONS)


def _watched_until(ends: Array, failed: Mask, weights: Array) -> float:
    """The last of `ends` that enough records would have reached, had none of them failed."""
    watched = kaplan_meier(ends, ~failed, weights=weights)
    return float(ends[watched.just_before(ends) >= _STILL_WATCHED].max())


class Scorer:
    """A forecast is given to it as `distribution.failure(scorer.times)`.

    Few failures come within a short time ahead, so a warning of days would be lost among the
    errors of years. Unless it is `even`, the score gives such horizons more weight.
    """

    def __init__(self, checks: Checks, horizons: Array, even: bool = False) -> None:
        self.checks, self.horizons = checks, horizons
        ahead, left = horizons[:, None], checks.left
        self.times = np.vstack((np.broadcast_to(ahead, (len(ahead), len(left))), left))
        self.came: Mask = checks.failed & (left <= ahead)
        watched = kaplan_meier(left, ~checks.failed, weights=checks.weight)
        known = np.maximum(watched.just_before(np.minimum(left, ahead)), _STILL_WATCHED)
        self.weights: Array = checks.weight * (self.came | (left >= ahead)) / known
        if not even:
            failing = (self.weights * self.came).sum(axis=1) / checks.weight.sum()
            self.weights /= np.sqrt(np.where(failing > 0.0, failing, 1.0))[:, None]
        self._lives = np.unique(checks.life, return_inverse=True)[1]

    def losses(self, failure: Array, horizons: slice = slice(None)) -> Array:
        """Of each check. They sum to the score."""
        misses = np.nan_to_num(failure[:-1][horizons]) - self.came[horizons]
        weights = self.weights[horizons]
        losses: Array = (weights * misses * misses).sum(axis=0) / (weights.sum() or 1.0)
        return losses

    def score(self, failure: Array, horizons: slice = slice(None)) -> Score:
        failure, weights = np.nan_to_num(failure), self.weights[horizons]
        came, said = ((weights * each[horizons]).sum() for each in (self.came, failure[:-1]))
        by_life = np.bincount(self._lives, self.losses(failure, horizons)).astype(float)
        return Score(by_life, self.coverage(failure[-1]), float(said / came) if came else math.nan)

    def auc(self, risks: Array, horizon: int) -> float:
        """The chance that a check with a failure within the horizon has the higher risk."""
        came, weights = self.came[horizon], self.weights[horizon]
        ranks = np.unique(risks, return_inverse=True)[1]
        failing, others = (np.bincount(ranks, weights * own) for own in (came, ~came))
        pairs = failing.sum() * others.sum()
        return float(failing @ (others.cumsum() - 0.5 * others) / pairs) if pairs else math.nan

    def coverage(self, chances: Array) -> float:
        """Of right forecasts, the chances at the true ends are spread evenly from 0 to 1.

        Beyond the chance that enough lives were watched to, they are taken to be right.
        """
        failed, weights = self.checks.failed, self.checks.weight
        seen = min(_watched_until(chances, failed, weights), 1.0 - TAIL)
        ends = np.array([TAIL, 1.0 - TAIL])
        beyond = kaplan_meier(chances, failed, weights=weights).at(np.minimum(ends, seen))
        beyond *= np.minimum((1.0 - ends) / (1.0 - seen), 1.0)
        return float(beyond[0] - beyond[1])


@dataclass(frozen=True)
class Accuracy:
    """Of the forecasts of lives that failed. Errors and widths are shares of life."""

    forecasts: int
    error: float  # mean absolute error of the median
    bias: float  # its mean error; positive if it promised too much
    coverage: float
    width: float  # the median width of the interval
    alpha_lambda: float  # the share of medians within ALPHA of the true remaining life


def accuracy(checks: Checks, bounds: Array) -> Accuracy:
    """`bounds` has a row each for the lower bound, the median and the upper bound."""
    life = checks.age + checks.left
    truth, (lower, median, upper) = checks.left / life, bounds / life
    errors = np.fmin(median - truth, LONGEST)
    return Accuracy(
        len(truth),
        float(np.abs(errors).mean()),
        float(errors.mean()),
        float(np.mean((lower <= truth) & (truth <= upper))),
        float(np.median(np.fmin(upper - np.fmin(lower, LONGEST), LONGEST))),
        float(np.mean(np.abs(errors) <= ALPHA * truth)),
    )

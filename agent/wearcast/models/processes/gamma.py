"""The gamma process with a conjugate prior on each unit's rate.

Hao & Li, "Real Time Reliability Evaluation and Residual Life Prediction for Individual Product
based on Gamma Degradation Process".
"""

import math
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
from scipy.special import betainc, btdtria, gammaincc, gdtrib, ndtr, ndtri

from wearcast.models.passage import Array, Passage
from wearcast.models.processes.process import (
    USUAL_FREEDOM,
    Evidence,
    Expected,
    Form,
    Process,
    distance_left,
)
from wearcast.schema import Positive

_RARE_JUMPS = 4.0  # the least variance of an increment, in mean jumps squared
_TOLERANCE = 1e-4  # in probits, before the last step to a quantile


class Gamma(Process):
    """Increments ~ Gamma(shape_per_time * elapsed, rate), rate ~ Gamma(prior_shape, prior_rate).

    The evidence is (wear, time covered, net rise). Only totals enter, so a flat or falling reading
    needs no clipping, which would bias the rate of wear upwards.
    """

    forms: ClassVar[tuple[Form, ...]] = ("predictive", "plugin", "birnbaum-saunders")

    kind: Literal["gamma"] = "gamma"
    shape_per_time: Positive
    prior_shape: Positive
    prior_rate: Positive

    def basis(self) -> str:
        return "gamma"

    def begin(self, wear: float) -> Evidence:
        return (wear, 0.0, 0.0)

    def anchor(self, evidence: Evidence, wear: float) -> Evidence:
        return (wear, evidence[1], evidence[2])

    def update(self, evidence: Evidence, elapsed: float, wear: float) -> Evidence:
        return (wear, evidence[1] + elapsed, evidence[2] + (wear - evidence[0]))

    def posterior(self, evidence: Evidence) -> tuple[float, float]:
        """The unit's own prior_shape and prior_rate."""
        _, covered, rise = evidence
        shape = self.prior_shape + self.shape_per_time * covered
        return shape, self.prior_rate + (rise if rise > 0.0 else 0.0)

    def expect(self, evidence: Evidence, elapsed: float) -> Expected:
        shape, rate = self.posterior(evidence)
        rise, spread = expected_rise(self.shape_per_time * elapsed, shape, rate)
        return evidence[0] + rise, spread, USUAL_FREEDOM

    def scatter(self) -> tuple[float, float]:
        return self.shape_per_time * (self.prior_rate / self.prior_shape) ** 2, 0.0

    def passage(self, evidence: Array, threshold: float, form: Form = "predictive") -> Passage:
        wear, covered, rise = evidence
        distance = distance_left(wear, threshold)
        shape_per_time = np.full_like(wear, self.shape_per_time)
        shape = self.prior_shape + shape_per_time * covered
        rate = self.prior_rate + np.maximum(rise, 0.0)
        if form == "predictive":
            return BetaPassage(shape_per_time, shape, distance / (distance + rate))
        plugin = KnownRatePassage if form == "plugin" else BirnbaumSaunders
        return plugin(shape_per_time, distance * shape / rate)


def expected_rise(increment_shape: float, shape: float, rate: float) -> tuple[float, float]:
    """The centre and spread of an increment whose rate is Gamma(shape, rate)."""
    jump = rate / shape
    # Over a short time the variance vanishes, but the jumps keep their size.
    variance = increment_shape * (1.0 + increment_shape / shape)
    variance += _RARE_JUMPS / (1.0 + increment_shape)
    return increment_shape * jump, jump * math.sqrt(variance)


@dataclass(slots=True)
class BetaPassage(Passage):
    """The rate integrated out, which leaves a regularised incomplete beta function."""

    shape_per_time: Array
    shape: Array
    share: Array  # distance / (distance + posterior rate)

    def cdf(self, time: Array) -> Array:
        failure: Array = betainc(self.shape, self.shape_per_time * time, 1.0 - self.share)
        return failure

    def quantiles(self, probabilities: Array) -> Array:
        """Two steps from a good guess take a quarter of the time of SciPy's search."""
        target = ndtri(probabilities)[:, None]
        time, slope = self._guess(target)
        miss = target - ndtri(self.cdf(time))
        step = miss / slope
        still = target - ndtri(self.cdf(time + step))
        found: Array = time + step * miss / (miss - still)  # along the secant
        rough = ~((abs(still) < _TOLERANCE) & (abs(found - time) < 0.01 * time))
        if np.count_nonzero(rough):
            rows, units = np.nonzero(rough)
            shapes = btdtria(1.0 - probabilities[rows], self.shape[units], self.share[units])
            found[rough] = shapes / self.shape_per_time[units]
        return found

    def _guess(self, score: Array) -> tuple[Array, Array]:
        """The time at which the probit of the CDF is near `score`, and its slope there.

        A passage is one gamma variate beating another, and their cube roots are nearly normal
        (Wilson & Hilferty).
        """
        root = np.cbrt(self.shape * self.share / (1.0 - self.share))
        ninth = 1.0 / (9.0 * self.shape)
        mean, variance = root - root * ninth, root * root * ninth
        for _ in range(2):
            own = 1.0 / (9.0 * root)
            spread = np.sqrt(variance + own)
            root = mean + own / root + score * spread
        time = root * root * root / self.shape_per_time
        return time, root / (3.0 * time * spread)


@dataclass(slots=True)
class KnownRatePassage(Passage):
    """The rate taken as known: equation 16."""

    shape_per_time: Array
    jumps: Array  # distance * rate

    def cdf(self, time: Array) -> Array:
        failure: Array = gammaincc(self.shape_per_time * time, self.jumps)
        return failure

    def quantiles(self, probabilities: Array) -> Array:
        shapes: Array = gdtrib(1.0, 1.0 - probabilities[:, None], self.jumps)
        return shapes / self.shape_per_time


@dataclass(slots=True)
class BirnbaumSaunders(KnownRatePassage):
    """The normal approximation of the known-rate form: equation 21."""

    def cdf(self, time: Array) -> Array:
        shape = self.shape_per_time * time
        failure: Array = ndtr((shape - self.jumps) / np.sqrt(shape))
        return failure

    def quantiles(self, probabilities: Array) -> Array:
        half: Array = 0.5 * ndtri(probabilities)[:, None]
        return (half + np.sqrt(half * half + self.jumps)) ** 2 / self.shape_per_time

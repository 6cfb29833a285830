"""The gamma process whose shape and rate both vary between units.

This is the non-conjugate prior of Wang, Xu & Mi, "Lifetime prediction based on Gamma processes
from accelerated degradation data". Given the shape, the rate is still conjugate, so weights on a
fixed grid of shapes make an update of constant cost.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from pydantic import Field
from scipy.special import betainc, gammaln

from wearcast.models.passage import Array, Passage, lognormal_guess, search_quantiles
from wearcast.models.processes.gamma import expected_rise
from wearcast.models.processes.process import (
    USUAL_FREEDOM,
    Evidence,
    Expected,
    Form,
    Process,
    distance_left,
)
from wearcast.schema import NonNegative, Number, Positive

SHAPE_SCORES = np.linspace(-5.0, 5.0, 51)  # the grid, in standard deviations of the log shape


class GammaShape(Process):
    """shape ~ lognormal with median shape_per_time and log-SD shape_spread, and
    rate ~ Gamma(prior_shape, prior_rate * (shape_per_time / shape) ** rate_coupling).

    A coupling of 0 makes shape and rate independent; 1 makes shape and mean wear independent.

    The shape is learnt from increments, which must be positive. A flat or falling reading is not
    clipped: it is merged into the next increment that ends above the last peak. The evidence is
    (wear, time since the peak, wear above the peak, time covered, rise, a sum for each shape).
    """

    kind: Literal["gamma-shape"] = "gamma-shape"
    shape_per_time: Positive
    shape_spread: NonNegative = Field(le=3)
    prior_shape: Positive
    prior_rate: Positive
    rate_coupling: Number = Field(0.0, ge=-2, le=2)

    @cached_property
    def _shapes(self) -> Array:
        return self.shape_per_time * np.exp(self.shape_spread * SHAPE_SCORES)

    @cached_property
    def _rates(self) -> Array:
        return self.prior_rate * np.exp(-self.rate_coupling * self.shape_spread * SHAPE_SCORES)

    def basis(self) -> str:
        return f"gamma-shape {self.shape_per_time!r} {self.shape_spread!r}"

    def begin(self, wear: float) -> Evidence:
        return (wear,) + (0.0,) * (4 + len(SHAPE_SCORES))

    def anchor(self, evidence: Evidence, wear: float) -> Evidence:
        return (wear, *evidence[1:])

    def update(self, evidence: Evidence, elapsed: float, wear: float) -> Evidence:
        before, waited, above, covered, rise = evidence[:5]
        waited, above = waited + elapsed, above + (wear - before)
        # A return to the peak leaves a rounding error, which is no increment.
        if above <= 1e-12 * max(abs(wear), abs(before)):
            return (wear, waited, above, *evidence[3:])
        shapes = self._shapes * waited
        sums = np.add(evidence[5:], shapes * math.log(above) - gammaln(shapes))
        return (wear, 0.0, 0.0, covered + waited, rise + above, *sums.tolist())

    def _posterior(self, evidence: Array) -> tuple[Array, Array, Array]:
        """For each unit and shape: its weight, and the shape and rate of the rate's posterior."""
        waited, above, covered, rise = evidence[1:5, :, None]
        shape = self.prior_shape + self._shapes * covered
        log = evidence[5:].T - 0.5 * SHAPE_SCORES**2 + self.prior_shape * np.log(self._rates)
        log += gammaln(shape) - shape * np.log(self._rates + rise)
        weights = np.exp(log - log.max(axis=1, keepdims=True))
        weights /= weights.sum(axis=1, keepdims=True)
        return weights, shape + self._shapes * waited, self._rates + np.maximum(rise + above, 0.0)

    def expect(self, evidence: Evidence, elapsed: float) -> Expected:
        weights, shape, rate = (x[0] for x in self._posterior(np.array(evidence)[:, None]))
        rises = self._shapes * elapsed * rate / shape
        mean = float(weights @ rises)
        best = weights.argmax()
        _, spread = expected_rise(self._shapes[best] * elapsed, shape[best], rate[best])
        spread = math.sqrt(spread * spread + weights @ (rises - mean) ** 2)
        return evidence[0] + mean, spread, USUAL_FREEDOM

    def scatter(self) -> tuple[float, float]:
        return self.shape_per_time * (self.prior_rate / self.prior_shape) ** 2, 0.0

    def passage(self, evidence: Array, threshold: float, form: Form = "predictive") -> Passage:
        weights, shape, rate = self._posterior(evidence)
        distance = distance_left(evidence[0], threshold)[:, None]
        shape_per_time = np.broadcast_to(self._shapes, shape.shape)
        return BetaMixture(weights, shape_per_time, shape, rate / (distance + rate))


@dataclass(slots=True)
class BetaMixture(Passage):
    """Every field has a column for each shape on the grid."""

    weights: Array
    shape_per_time: Array
    shape: Array
    rest: Array  # posterior rate / (distance + posterior rate)

    def cdf(self, time: Array) -> Array:
        shapes = self.shape_per_time * time[..., None]
        each = np.zeros(shapes.shape)
        betainc(self.shape, shapes, self.rest, out=each, where=self.weights > 1e-12)
        failure: Array = np.minimum((self.weights * each).sum(axis=-1), 1.0)
        return failure

    def quantiles(self, probabilities: Array) -> Array:
        jumps = self.shape * (1.0 - self.rest) / self.rest + 0.3
        median = (self.weights * jumps / self.shape_per_time).sum(axis=1)
        width = np.sqrt((self.weights * (1.0 / jumps + 1.0 / self.shape)).sum(axis=1))
        return search_quantiles(self, probabilities, lognormal_guess(probabilities, median, width))

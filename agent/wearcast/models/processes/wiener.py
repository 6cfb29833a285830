"""The Wiener process with a normal-gamma prior on each unit's drift and precision.

Hao & Su, "A Bayesian Framework for Reliability Assessment via Wiener Process and MCMC", model M2.
"""

import math
from collections.abc import Callable
from typing import ClassVar, Literal

import numpy as np

from wearcast.models.passage import Array, Passage
from wearcast.models.processes import trend
from wearcast.models.processes.process import Evidence, Expected, Form, Process, distance_left
from wearcast.models.processes.trend import Real
from wearcast.models.processes.wiener_passage import InverseGaussian, NormalGammaPassage
from wearcast.schema import NonNegative, Number, Positive


class Wiener(Process):
    """precision ~ Gamma(shape, rate), and drift ~ N(drift_mean, drift_variance_ratio / precision).

    `kind` names the model that was fitted. The two simpler ones are limits of the same family,
    and an uncertain population parameter widens them into it, so all three run alike.
    """

    forms: ClassVar[tuple[Form, ...]] = ("predictive", "plugin")

    kind: Literal["wiener", "wiener-drift", "wiener-fixed"] = "wiener"
    drift_mean: Number
    drift_variance_ratio: NonNegative
    precision_shape: Positive
    precision_rate: Positive
    noise_ratio: NonNegative = 0.0  # sensor variance over the diffusion variance per unit of time

    def basis(self) -> str:
        return f"wiener {self.noise_ratio!r}"

    def begin(self, wear: float) -> Evidence:
        return trend.begin(wear)

    def anchor(self, evidence: Evidence, wear: float) -> Evidence:
        return trend.anchor(evidence, wear, self.noise_ratio)

    def update(self, evidence: Evidence, elapsed: float, wear: float) -> Evidence:
        return trend.update(evidence, elapsed, wear, 1.0, self.noise_ratio)

    def updater(self) -> Callable[[Evidence, float, float], Evidence]:
        return self.update if self.noise_ratio else trend.update_exactly

    def glimpse(self, evidence: Evidence, elapsed: float, wear: float) -> Evidence:
        return trend.glimpse(evidence, elapsed, wear, 1.0, self.noise_ratio)

    def posterior(self, evidence: tuple[Real, ...]) -> tuple[Real, Real, Real, Real]:
        """The unit's own drift_mean, drift_variance_ratio, precision_shape and precision_rate."""
        _, _, _, count, exposure, slope, scatter = evidence
        mean, ratio = self.drift_mean, self.drift_variance_ratio
        shrink = 1.0 / (1.0 + ratio * exposure)
        gap = slope - mean
        return (
            mean + gap * ratio * exposure * shrink,
            ratio * shrink,
            self.precision_shape + 0.5 * count,
            self.precision_rate + 0.5 * (scatter + gap * gap * exposure * shrink),
        )

    def expect(self, evidence: Evidence, elapsed: float) -> Expected:
        drift, ratio, shape, rate = self.posterior(evidence)
        drift_gain = evidence[1] + elapsed
        variance = ratio * drift_gain * drift_gain + evidence[2] + elapsed + self.noise_ratio
        return evidence[0] + drift * drift_gain, math.sqrt(variance * rate / shape), 2.0 * shape

    def scatter(self) -> tuple[float, float]:
        variance = self.precision_rate / self.precision_shape
        return variance, variance * self.noise_ratio

    def passage(self, evidence: Array, threshold: float, form: Form = "predictive") -> Passage:
        drift, ratio, shape, rate = self.posterior(tuple(evidence))
        drift_gain, level_variance = evidence[1], evidence[2]
        distance = distance_left(evidence[0] + drift * drift_gain, threshold)
        if form == "plugin":
            return InverseGaussian(distance, drift, rate / shape)
        if self.noise_ratio:
            # The level is uncertain too. Extra diffusion stands in for that, chosen to give the
            # right variance at the typical time of passage.
            variance = rate / shape
            speed = np.maximum(drift, np.sqrt(ratio * variance)) + variance / distance
            extra = (
                1.0
                + 2.0 * ratio * drift_gain
                + (level_variance + ratio * drift_gain * drift_gain) * speed / distance
            )
            ratio, rate = ratio / extra, rate * extra
        return NormalGammaPassage(distance, drift, ratio, shape, rate)

"""One rate of wear per unit, drawn from a maximum-entropy density.

Xiao, Li, Wang, Peng & Huang, "Bayesian Reliability Estimation for Deteriorating Systems with
Limited Samples Using the Maximum Entropy Approach".
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import beta, ndtr

from wearcast.models.fuzzy import Fuzzy
from wearcast.models.passage import Array, Passage, lognormal_guess, search_quantiles
from wearcast.models.processes import trend
from wearcast.models.processes.process import USUAL_FREEDOM, Evidence, Expected, Form, Process
from wearcast.schema import Count, NonNegative, Number, Positive, Schema

SUPPORT_POINTS = 4001
_STEPS = np.linspace(0.0, 1.0, 161)
_OUTSIDER = 1e-3  # the chance that a unit's rate is none that the density allows


class NormalBelief(Schema):
    family: Literal["normal"] = "normal"
    mean: Fuzzy
    sd: Fuzzy

    @model_validator(mode="after")
    def _sd_is_positive(self) -> Self:
        if self.sd.low <= 0:
            raise ValueError("sd should be greater than 0")
        return self

    def log_density(self, x: Array) -> Array:
        return -0.5 * ((x - self.mean.mode) / self.sd.mode) ** 2

    def bulk(self) -> tuple[float, float]:
        """The range outside which lies about a thousandth at either end."""
        return self.mean.mode - 3.1 * self.sd.mode, self.mean.mode + 3.1 * self.sd.mode


class WeibullBelief(Schema):
    family: Literal["weibull"] = "weibull"
    shape: Fuzzy
    scale: Fuzzy

    @model_validator(mode="after")
    def _both_are_positive(self) -> Self:
        if min(self.shape.low, self.scale.low) <= 0:
            raise ValueError("shape and scale should be greater than 0")
        return self

    def log_density(self, x: Array) -> Array:
        ratio = np.maximum(x / self.scale.mode, 1e-30)
        power = np.exp(np.minimum(self.shape.mode * np.log(ratio), 600.0))
        log: Array = (self.shape.mode - 1.0) * np.log(ratio) - power
        return log

    def bulk(self) -> tuple[float, float]:
        root = min(1.0 / self.shape.mode, 100.0)
        return self.scale.mode * math.pow(1e-3, root), self.scale.mode * math.pow(6.9, root)


Belief = NormalBelief | WeibullBelief


class LifeAxis(Schema):
    """How a life follows from a rate: life = unit * (distance / rate) ** (1 / power)."""

    distance: Positive
    power: Positive = 1.0
    unit: Positive = 1.0


class MaxEntropy(Process):
    """The density is exp(-sum(multipliers[i] * u ** (i + 1))), times that of `belief`, where u runs
    from -1 to 1 across `support`. It is a density of rates, or of lives if `life` is given.

    A path is `rate * clock`, read with noise. Real paths also wander about their line, and without
    `diffusion_sd` a long stream of them gives a forecast that is far too sure.
    """

    kind: Literal["maxent"] = "maxent"
    support: tuple[Number, Number]
    multipliers: tuple[Number, ...] = Field(min_length=1, max_length=6)
    life: LifeAxis | None = None
    belief: Annotated[Belief, Field(discriminator="family")] | None = None
    noise_sd: Positive
    diffusion_sd: NonNegative = 0.0
    sample_size: Count | None = Field(None, ge=3)  # from which the moments were taken

    @model_validator(mode="after")
    def _support_is_a_range(self) -> Self:
        if self.support[0] >= self.support[1] or (self.life and self.support[0] <= 0):
            raise ValueError("support should be [low, high] with low < high, and low > 0 for lives")
        return self

    def log_density(self, x: Array) -> Array:
        """Up to a constant, at rates or lives inside the support."""
        low, high = self.support
        u = (2.0 * x - low - high) / (high - low)
        log: Array = -np.polyval([*reversed(self.multipliers), 0.0], u).astype(np.float64)
        return log + self.belief.log_density(x) if self.belief else log

    @cached_property
    def _population(self) -> tuple[Array, Array]:
        """Rising rates across the support, and their density."""
        x: Array = np.linspace(*self.support, SUPPORT_POINTS)
        log = self.log_density(x)
        rates, density = x, np.exp(log - log.max())
        if self.life:
            rates = (self.life.distance / (x / self.life.unit) ** self.life.power)[::-1]
            density = (density * x)[::-1] / rates
        return rates, density / np.trapezoid(density, rates)

    @cached_property
    def _moments(self) -> tuple[float, float]:
        rates, density = self._population
        mean = float(np.trapezoid(density * rates, rates))
        return mean, float(np.trapezoid(density * (rates - mean) ** 2, rates))

    @cached_property
    def _grid(self) -> Array:
        """Rates that are dense where the population is, and leave no wide gap elsewhere."""
        rates, density = self._population
        effort = np.cumsum(density**0.3 * np.gradient(rates))
        effort = (effort - effort[0]) / (effort[-1] - effort[0])
        return np.interp(_STEPS, 0.9 * effort + np.linspace(0.0, 0.1, len(rates)), rates)

    def _doubt(self, rates: Array) -> Array:
        """Density to add for a unit in service, whose rate may be none that the sample suggests.

        Moments from a handful of units make forecasts too sure, so they share the weight with the
        Student t that a normal population would give: as many parts as moments, to one per unit.
        """
        mean, variance = self._moments
        squares = (rates - mean) ** 2 / variance
        doubt: Array = _OUTSIDER / (5.0 * np.pi * (1.0 + squares / 25.0))
        if size := self.sample_size:
            peak = 1.0 / (math.sqrt(size + 1.0) * beta(0.5, 0.5 * (size - 1)))
            student = peak * (1.0 + squares / (size + 1.0)) ** (-0.5 * size)
            doubt += len(self.multipliers) / size * student
        return doubt / math.sqrt(variance)

    def basis(self) -> str:
        return f"maxent {self.noise_sd!r} {self.diffusion_sd!r}"

    def begin(self, wear: float) -> Evidence:
        return trend.begin(wear)

    def anchor(self, evidence: Evidence, wear: float) -> Evidence:
        return trend.anchor(evidence, wear, self.noise_sd**2)

    def update(self, evidence: Evidence, elapsed: float, wear: float) -> Evidence:
        return trend.update(evidence, elapsed, wear, self.diffusion_sd**2, self.noise_sd**2)

    def glimpse(self, evidence: Evidence, elapsed: float, wear: float) -> Evidence:
        return trend.glimpse(evidence, elapsed, wear, self.diffusion_sd**2, self.noise_sd**2)

    def expect(self, evidence: Evidence, elapsed: float) -> Expected:
        """From a normal density of rates with the same mean and variance."""
        wear, drift_gain, level_variance, _, exposure, slope, _ = evidence
        mean, variance = self._moments
        shrink = 1.0 / (1.0 + variance * exposure)
        drift_gain += elapsed
        spread = (
            variance * shrink * drift_gain * drift_gain
            + level_variance
            + self.diffusion_sd**2 * elapsed
        )
        rate = slope + (mean - slope) * shrink
        return wear + rate * drift_gain, math.sqrt(spread + self.noise_sd**2), USUAL_FREEDOM

    def scatter(self) -> tuple[float, float]:
        return self.diffusion_sd**2, self.noise_sd**2

    def passage(self, evidence: Array, threshold: float, form: Form = "predictive") -> Passage:
        wear, drift_gain, level_variance, _, exposure, slope, _ = evidence[:, :, None]
        seen = exposure > 0
        # Cells follow the population, and also the unit's own likelihood, which may be far
        # narrower or lie outside the support.
        own = slope + 12.0 * (_STEPS - 0.5) / np.sqrt(np.where(seen, exposure, 1.0))
        between = np.append(0.5 * (self._grid[1:] + self._grid[:-1]), self._grid[-1])
        edges = np.sort(np.hstack([np.where(seen, own, between), self._grid + 0.0 * wear]))
        rates, widths = 0.5 * (edges[:, 1:] + edges[:, :-1]), np.diff(edges)

        weights = np.interp(rates, *self._population, left=0.0, right=0.0)
        weights += seen * self._doubt(rates)
        weights *= widths * np.exp(-0.5 * exposure * (rates - slope) ** 2)
        weights /= weights.sum(axis=1, keepdims=True)
        # The two grids cut each other's cells unevenly, which would ripple the density.
        widths[:, 1:-1] = np.maximum(widths[:, 1:-1], np.maximum(widths[:, :-2], widths[:, 2:]))
        # The density was fitted to whole paths, so for a new unit it holds their wander already.
        diffusion = seen * self.diffusion_sd**2
        return RateMixture(
            weights, rates, widths, threshold - wear, drift_gain, level_variance, diffusion
        )


@dataclass(slots=True)
class RateMixture(Passage):
    """Each cell of rates is smoothed into a normal one, so that the CDF has no steps."""

    weights: Array
    rates: Array
    widths: Array
    distance: Array
    drift_gain: Array
    level_variance: Array
    diffusion: Array

    def cdf(self, time: Array) -> Array:
        ahead = time[..., None]
        drift_gain = self.drift_gain + ahead
        variance = (
            self.level_variance
            + self.diffusion * ahead
            + (0.5 * self.widths * drift_gain) ** 2
            + 1e-300
        )
        beyond = ndtr((self.rates * drift_gain - self.distance) / np.sqrt(variance))
        failure: Array = np.minimum((self.weights * beyond).sum(axis=-1), 1.0)
        return failure

    def quantiles(self, probabilities: Array) -> Array:
        speed = (self.weights * np.abs(self.rates)).sum(axis=1)
        spread = np.sqrt((self.weights * (self.rates - speed[:, None]) ** 2).sum(axis=1))
        whole = np.abs(self.distance[:, 0]) / speed
        median = np.maximum(whole - self.drift_gain[:, 0], 1e-3 * whole) + 1e-30
        guess = lognormal_guess(probabilities, median, spread / speed * whole / median)
        return search_quantiles(self, probabilities, guess)

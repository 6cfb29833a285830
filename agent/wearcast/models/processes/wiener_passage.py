"""First passage of a Wiener process: the posterior predictive, and the papers' plug-in form."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import erfcx, gammaln, hyp2f1, log_ndtr, ndtr, ndtri, stdtr

from wearcast.models.passage import Array, Passage, search_quantiles

_LARGE_SHAPE = 40.0  # hyp2f1 slows down and then overflows as its first argument grows
_NEAR = 0.3  # the most that the time and the density change together, as shares
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(7)


@dataclass(slots=True)
class NormalGammaPassage(Passage):
    """Drift and precision integrated out. Letters follow Hao & Su, but `a` is the shape."""

    distance: Array
    drift: Array
    ratio: Array
    shape: Array
    rate: Array

    def cdf(self, time: Array) -> Array:
        """The chance to be past the threshold at `time`, plus that to have been and come back."""
        d, a, b = self.distance, self.shape, self.rate
        s = np.sqrt((self.ratio * time + 1.0) * time)
        z = (self.drift * time - d) / s
        k = z + 2.0 * d * (self.ratio * time + 1.0) / s
        beyond = stdtr(2.0 * a, z * np.sqrt(a / b))
        excess = 0.5 * z * z / b
        returned = np.exp(-a * np.log1p(excess)) * _mean_erfcx(a, 0.5 * k * k / (b + b * excess))
        if np.count_nonzero(k < 0):
            # An improving unit. Here b > c, and the expectation is another Student tail.
            c = 2.0 * d * (self.drift + self.ratio * d)
            tail = stdtr(2.0 * a, -k * np.sqrt(a / (b - c))) * np.exp(-a * np.log1p(-c / b))
            returned = np.where(k < 0, tail, returned)
        failure: Array = np.minimum(beyond + returned, 1.0)
        return failure

    def cdf_near(self, time: Array, known_time: Array, known: Array) -> Array:
        """By Simpson's rule on the density, which costs a thirtieth as much as the CDF."""
        start, middle, end = map(self.density, (known_time, 0.5 * (known_time + time), time))
        step = time - known_time
        is_near = abs(step / time) + abs(end - start) / middle < _NEAR
        failure = np.where(is_near, known + step * (start + 4.0 * middle + end) / 6.0, np.nan)
        return failure[()]  # a scalar stays one

    def density(self, time: Array) -> Array:
        """Equation 11."""
        d, a, b = self.distance, self.shape, self.rate
        spread = 2.0 * b * (self.ratio * time + 1.0) * time
        miss = d - self.drift * time
        log = gammaln(a + 0.5) - gammaln(a) - (a + 0.5) * np.log1p(miss * miss / spread)
        density: Array = d / time * np.exp(log) / np.sqrt(np.pi * spread)
        return density

    def quantiles(self, probabilities: Array) -> Array:
        z = ndtri(probabilities)[:, None]
        student = z * (1.0 + (z * z + 1.0) / np.maximum(8.0 * self.shape - 4.0, 4.0))
        guess = _guess(student, self.distance, self.drift, self.rate / self.shape, self.ratio)
        return search_quantiles(self, probabilities, guess)


@dataclass(slots=True)
class InverseGaussian(Passage):
    """Drift and diffusion taken as known: Hao & Su, equations 31 and 32."""

    distance: Array
    drift: Array
    variance: Array

    def cdf(self, time: Array) -> Array:
        d, mu, s = self.distance, self.drift, np.sqrt(self.variance * time)
        # In logs, because the exponential alone overflows.
        returned = np.exp(2.0 * mu * d / self.variance + log_ndtr(-(mu * time + d) / s))
        failure: Array = np.minimum(ndtr((mu * time - d) / s) + returned, 1.0)
        return failure

    def density(self, time: Array) -> Array:
        spread = 2.0 * self.variance * time
        miss = self.distance - self.drift * time
        return self.distance / time * np.exp(-miss * miss / spread) / np.sqrt(np.pi * spread)

    def quantiles(self, probabilities: Array) -> Array:
        z = ndtri(probabilities)[:, None]
        guess = _guess(z, self.distance, self.drift, self.variance, 0.0)
        return search_quantiles(self, probabilities, guess)


def _guess(score: Array, d: Array, drift: Array, variance: Array, ratio: Array | float) -> Array:
    """The time at which the level's own z-score is `score`, less a little for paths that return.

    Where there is no such time, it is that which diffusion alone would take.
    """
    speed = np.maximum(drift, 0.0)
    pull = d * (speed + ratio * d)
    t = score * np.sqrt(variance) - variance / np.sqrt(4.0 * pull + 2.0 * variance)
    inverse = 2.0 * speed * d + t * (t - np.sqrt(t * t + 4.0 * pull))
    return 2.0 * d * d / np.maximum(inverse, 0.01 * variance)


def _mean_erfcx(shape: Array, scale: Array) -> Array:
    """E[erfcx(sqrt(scale * v)) / 2] for v ~ Gamma(shape, 1)."""
    small = shape < _LARGE_SHAPE
    if np.count_nonzero(small) == small.size:
        return _by_hypergeometric(shape, scale)
    mean = _by_quadrature(np.maximum(shape, _LARGE_SHAPE), scale)
    if small.any():
        mean[..., small] = _by_hypergeometric(shape[small], scale[..., small])
    return mean


def _by_hypergeometric(a: Array, scale: Array) -> Array:
    front = np.exp(gammaln(a + 0.5) - gammaln(a + 1.0)) / (2.0 * math.sqrt(math.pi))
    # hyp2f1 can overflow further out, where the mean falls as 1 / sqrt(scale).
    beyond = np.maximum(1e-12 * scale, 1.0)
    mean: Array = front * hyp2f1(a, 0.5, a + 1.0, 1.0 - scale / beyond) / np.sqrt(beyond)
    return mean


def _by_quadrature(a: Array, scale: Array) -> Array:
    """The cube root of a gamma variate of large shape is nearly normal (Wilson & Hilferty)."""
    step = 1.0 / (9.0 * a[..., None])
    root = 1.0 - step + _NODES * np.sqrt(step)
    values = erfcx(np.sqrt((scale * a)[..., None] * root**3))
    mean: Array = (values * _WEIGHTS).sum(axis=-1) / (2.0 * _WEIGHTS.sum())
    return mean

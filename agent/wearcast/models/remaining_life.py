"""Remaining life in the user's own time unit: a first passage, rescaled and calibrated."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from scipy.special import ndtr, ndtri

from wearcast.models.passage import Array, Passage
from wearcast.models.scales import TimeScale
from wearcast.schema import Number, Positive, Schema

_INSTANT = 1e-100  # passages are defined for positive times only


class Calibration(Schema):
    """A correction learnt on held-out units. With F the model's CDF of remaining life,

        calibrated(l) = Phi((Phi^-1(F(l / stretch)) - shift) / spread)

    It is itself a CDF, so quantiles, reliability and alert rules stay consistent.
    """

    spread: Positive = Field(1.0, ge=0.1, le=4)
    shift: Number = Field(0.0, ge=-4, le=4)
    stretch: Positive = 1.0

    def apply(self, failure: Array) -> Array:
        calibrated: Array = ndtr((ndtri(failure) - self.shift) / self.spread)
        return calibrated

    def invert(self, probabilities: Array) -> Array:
        raw: Array = ndtr(self.shift + self.spread * ndtri(probabilities))
        return np.clip(raw, 1e-14, 1.0 - 1e-14)

    def slope(self, failure: Array) -> Array:
        raw = ndtri(np.clip(failure, 1e-300, 1.0 - 1e-16))
        slope: Array = np.exp(0.5 * (raw**2 - ((raw - self.shift) / self.spread) ** 2))
        return slope / self.spread


@dataclass(slots=True)
class RemainingLife:
    """The remaining lives of many units. Times broadcast against units along their last axis."""

    passage: Passage
    time_scale: TimeScale
    calibration: Calibration | None
    worn_age: Array  # stress-equivalent age at the last reading
    pace: Array  # equivalent age gained per unit of age, from here on
    idle: Array  # age gained since the last reading, in which the unit may have failed unseen

    def _worn_ahead(self, ahead: ArrayLike) -> Array:
        worn: Array = (np.asarray(ahead, dtype=float) + self.idle) * self._speed()
        return np.maximum(worn, _INSTANT)

    def _speed(self) -> Array:
        return self.pace / self.calibration.stretch if self.calibration else self.pace

    def _elapsed(self, worn: Array) -> Array:
        elapsed = self.time_scale.elapsed_many(self.worn_age, worn)
        return np.minimum(np.maximum(elapsed, _INSTANT), 1 / _INSTANT)

    @np.errstate(all="ignore")
    def failure(self, ahead: ArrayLike) -> Array:
        """The chance to have failed within `ahead`."""
        failure = self.passage.cdf(self._elapsed(self._worn_ahead(ahead)))
        return self.calibration.apply(failure) if self.calibration else failure

    def reliability(self, ahead: ArrayLike) -> Array:
        return 1.0 - self.failure(ahead)

    @np.errstate(all="ignore")
    def density(self, ahead: ArrayLike) -> Array:
        worn = self._worn_ahead(ahead)
        elapsed = self._elapsed(worn)
        density = self.passage.density(elapsed) * self.time_scale.speed(self.worn_age + worn)
        if self.calibration:
            density *= self.calibration.slope(self.passage.cdf(elapsed))
        return density * self._speed()

    @np.errstate(all="ignore")
    def quantiles(self, probabilities: ArrayLike) -> Array:
        """One row per probability and one column per unit; infinite where there is none."""
        levels = np.asarray(probabilities, dtype=float)
        if self.calibration:
            levels = self.calibration.invert(levels)
        worn = self.time_scale.ahead(self.worn_age, self.passage.quantiles(levels))
        return np.maximum(worn / self._speed() - self.idle, 0.0)

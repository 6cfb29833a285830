"""A forecast with more doubt than its model has, about the same median."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from wearcast.models.mixture import Distribution
from wearcast.models.passage import Array

_CHANCES = np.array([0.05, 0.5, 0.95])
_SCORE = float(ndtri(_CHANCES[-1]))


@dataclass(slots=True)
class Widened:
    """On each side of the median, log time is stretched by a factor of its own."""

    plain: Distribution
    median: Array
    below: Array
    above: Array

    @classmethod
    @np.errstate(all="ignore")
    def by(cls, plain: Distribution, below: Array, above: Array) -> Self:
        """`below` and `above` are the SDs of log time that are added on each side."""
        lower, median, upper = plain.quantiles(_CHANCES)
        own = np.log([median / lower, upper / median]) / _SCORE
        factors = np.nan_to_num(np.hypot(1.0, [below, above] / own), nan=1.0, posinf=1.0)
        return cls(plain, np.where((median > 0.0) & (median < np.inf), median, 1.0), *factors)

    def failure(self, ahead: ArrayLike) -> Array:
        return self.plain.failure(self._plain_time(ahead)[0])

    def reliability(self, ahead: ArrayLike) -> Array:
        return 1.0 - self.failure(ahead)

    def density(self, ahead: ArrayLike) -> Array:
        time, factor = self._plain_time(ahead)
        density: Array = self.plain.density(time) * time / (factor * np.maximum(ahead, 1e-300))
        return density

    @np.errstate(over="ignore")
    def quantiles(self, probabilities: ArrayLike) -> Array:
        shares = self.plain.quantiles(probabilities) / self.median
        return self.median * shares ** np.where(shares < 1.0, self.below, self.above)

    def _plain_time(self, ahead: ArrayLike) -> tuple[Array, Array]:
        shares = np.asarray(ahead, dtype=float) / self.median
        factor = np.where(shares < 1.0, self.below, self.above)
        return self.median * shares ** (1.0 / factor), factor

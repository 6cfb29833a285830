"""How long the units of a fleet last, whatever their readings say."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, model_validator

from wearcast.models.passage import Array, Passage
from wearcast.schema import Positive, Schema

SHAPES = (0.3, 300.0)
_MOST_KNOTS = 100
_CERTAIN = 1e250  # a cumulative hazard that stands for any greater one


class AgeAlone(Schema):
    """The worn age at failure: a Weibull hazard, times a factor in each span between the knots.

    >>> round(AgeAlone(shape=1.0, scale=100.0).median, 1)
    69.3
    """

    shape: Positive = Field(ge=SHAPES[0], le=SHAPES[1])
    scale: Positive
    knots: tuple[Positive, ...] = Field((), max_length=_MOST_KNOTS)
    factors: tuple[Positive, ...] = (1.0,)

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if len(self.factors) != len(self.knots) + 1 or (np.diff(self.knots) <= 0.0).any():
            raise ValueError("give the knots in rising order, and one more factor than knots")
        return self

    @property
    def median(self) -> float:
        return float(self.age_at(math.log(2.0)))

    def reliability(self, ages: ArrayLike) -> Array:
        return np.exp(-self.cumulative_hazard(ages))

    def cumulative_hazard(self, ages: ArrayLike) -> Array:
        return _along(self._weibull(ages), *self._at_knots, self.factors[-1])

    def age_at(self, cumulative_hazard: ArrayLike) -> Array:
        weibull = _along(cumulative_hazard, *self._at_knots[::-1], 1.0 / self.factors[-1])
        ages: Array = self.scale * weibull ** (1.0 / self.shape)
        return ages

    @np.errstate(over="ignore")
    def _weibull(self, ages: ArrayLike) -> Array:
        hazard: Array = (np.asarray(ages, dtype=float) / self.scale) ** self.shape
        return np.minimum(hazard, _CERTAIN)

    @cached_property
    def _at_knots(self) -> tuple[Array, Array]:
        """Weibull's cumulative hazard, and this one's."""
        weibull = self._weibull([0.0, *self.knots])
        return weibull, np.append(0.0, np.cumsum(np.diff(weibull) * self.factors[:-1]))


def _along(at: ArrayLike, xs: Array, ys: Array, last_slope: float) -> Array:
    at = np.asarray(at, dtype=float)
    along: Array = np.interp(at, xs, ys) + last_slope * np.maximum(at - xs[-1], 0.0)
    return along


@dataclass(slots=True)
class ByAge(Passage):
    """The time left to units that are known to work at these ages."""

    lives: AgeAlone
    ages: Array

    def cdf(self, time: Array) -> Array:
        now, then = (self.lives.cumulative_hazard(self.ages + ahead) for ahead in (0.0, time))
        return np.where(now < _CERTAIN, -np.expm1(now - then), 1.0)

    def quantiles(self, probabilities: Array) -> Array:
        hazard = self.lives.cumulative_hazard(self.ages) - np.log1p(-probabilities[:, None])
        return np.maximum(self.lives.age_at(hazard) - self.ages, 0.0)

    def take(self, units: NDArray[np.intp] | int) -> Self:
        return type(self)(self.lives, self.ages[units])

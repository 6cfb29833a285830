"""How long the units of a fleet last, whatever their readings say."""

import math

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from wearcast.models.passage import Array
from wearcast.schema import Positive, Schema

SHAPES = (0.3, 50.0)


class Lives(Schema):
    """A Weibull distribution of the worn age at failure."""

    shape: Positive = Field(ge=SHAPES[0], le=SHAPES[1])
    scale: Positive

    @property
    def median(self) -> float:
        return self.scale * math.pow(math.log(2.0), 1.0 / self.shape)

    @np.errstate(over="ignore")
    def reliability(self, ages: ArrayLike) -> Array:
        spent: Array = (np.asarray(ages, dtype=float) / self.scale) ** self.shape
        return np.exp(-spent)

    @np.errstate(divide="ignore")
    def remaining(self, ages: Array, chances: Array) -> Array:
        """The time within which a unit of each age fails with each chance; a row for each age."""
        spent = self.shape * np.log(ages[:, None] / self.scale)
        ends = self.scale * np.exp(np.logaddexp(spent, np.log(-np.log1p(-chances))) / self.shape)
        remaining: Array = np.maximum(ends - ages[:, None], 0.0)
        return remaining

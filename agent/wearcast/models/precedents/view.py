"""How a unit's level and signals are seen: as its wear, a few factors, and their recent values."""

from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from wearcast.models.passage import Array
from wearcast.models.precedents import features, trends
from wearcast.models.precedents.domain import Domain
from wearcast.models.precedents.packing import REFIT, unpack
from wearcast.models.precedents.trees import Trees
from wearcast.schema import Count, Number, Positive, Schema

MOST_FACTORS = 5


class Seen(NamedTuple):
    """Of many units."""

    trends: Array  # whose columns are the level, and then the signals
    lines: trends.Lines  # whose columns are the wear, and then the factors


class View(Schema):
    life: Positive  # a typical one
    new: Number  # the levels at which the wear is 0 and 1
    failed: Number
    factors: tuple[tuple[Number, ...], ...] = Field((), max_length=MOST_FACTORS)  # signals' weights
    gap: Positive | None = None  # the usual age between training readings
    watched: tuple[Count, ...] = ()  # the places of the signals whose recent values count
    usual: str = ""  # for each recent column, the centres of its features and then their spreads

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.new == self.failed or len({len(factor) for factor in self.factors}) > 1:
            raise ValueError(f"its levels are equal or its factors differ in length, so {REFIT}")
        usual = self._usual
        if self.usual and (usual.shape[2] != 1 + len(self.watched) or usual[1].min() <= 0.0):
            raise ValueError(f"usual: does not suit the watched signals, so {REFIT}")
        return self

    def check(self, domain: Domain | None, forest: Trees | None, columns: int) -> None:
        """Raises ValueError unless they were made for this view, with so many recent columns."""
        factors = len(self.factors)
        forest_suits = not forest or forest.width == features.count(factors, columns)
        if not forest_suits or (domain and domain.factors != factors):
            raise ValueError(f"its parts were made for different factors, so {REFIT}")

    def see(self, rows: Array, signals: int) -> Seen:
        """`rows` are the trends of units."""
        weights = np.zeros((1 + signals, 1 + len(self.factors)))
        constants = np.zeros(weights.shape[1])
        weights[0, 0] = 1.0 / (self.failed - self.new)
        constants[0] = -self.new * weights[0, 0]
        if self.factors:
            weights[1:, 1:] = np.transpose(self.factors)
        return Seen(rows, trends.lines(trends.mapped(rows, weights, constants), self.life))

    def recent(self, seen: Seen) -> Array:
        """By unit, feature and column: the level's, and then the watched signals'."""
        means = trends.means(seen.trends)[..., [0, *(1 + place for place in self.watched)]]
        return features.of_recent(means)

    def features(self, long: Array, recent: Array) -> Array:
        """A row for each unit: its long trends, the recent values, and how unusual those are.

        Each way to fail may show in another signal, and have few precedents. The most unusual
        signal stands for them all.
        """
        centres, spreads = self._usual
        unusual = (np.abs(recent - centres) / spreads).max(axis=2, keepdims=True)
        return np.hstack((long, np.concatenate((recent, unusual), axis=2).reshape(len(long), -1)))

    @cached_property
    def _usual(self) -> Array:
        numbers = unpack(self.usual, "usual", columns=2 * features.OF_A_COLUMN)
        return numbers.T.reshape(2, features.OF_A_COLUMN, len(numbers))

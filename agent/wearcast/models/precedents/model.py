"""The part of a prior that forecasts from precedents, and knows how far they reach."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from wearcast.models.passage import Array
from wearcast.models.precedents import features, trends
from wearcast.models.precedents.forest import Forest
from wearcast.models.precedents.ladder import AS_IT_IS, CHANCES, Ladder, Spread, to_logs, widened
from wearcast.models.precedents.lives import Lives
from wearcast.models.precedents.packing import REFIT
from wearcast.models.precedents.territory import Standing, Territory
from wearcast.schema import Number, Positive, Schema

MOST_FACTORS = 5

_Factor = Annotated[Positive, Field(le=10)]


class View(Schema):
    """How a unit's level and signals are seen: as its wear, and a few factors."""

    life: Positive  # a typical one
    new: Number  # the levels at which the wear is 0 and 1
    failed: Number
    factors: tuple[tuple[Number, ...], ...] = Field((), max_length=MOST_FACTORS)  # signals' weights

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.new == self.failed or len({len(factor) for factor in self.factors}) > 1:
            raise ValueError(f"its levels are equal or its factors differ in length, so {REFIT}")
        return self

    def lines(self, rows: Array, signals: int) -> trends.Lines:
        """`rows` are the trends of units, whose columns are the level and then the signals."""
        weights = np.zeros((1 + signals, 1 + len(self.factors)))
        constants = np.zeros(weights.shape[1])
        weights[0, 0] = 1.0 / (self.failed - self.new)
        constants[0] = -self.new * weights[0, 0]
        if self.factors:
            weights[1:, 1:] = np.transpose(self.factors)
        return trends.lines(trends.mapped(rows, weights, constants), self.life)


class Precedents(Schema):
    """Without a forest, the precedents are the fleet's lives: the forecast is from age alone."""

    share: Positive = Field(1.0, le=1)  # of a familiar unit's forecast; the rest is the model's
    spread: tuple[_Factor, _Factor] = AS_IT_IS  # the widening that held-out units called for
    view: View
    territory: Territory | None = None  # None where the model is no safety net
    forest: Forest | None = None

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        factors = len(self.view.factors)
        forest_suits = not self.forest or self.forest.width == features.count(factors)
        territory_suits = not self.territory or self.territory.factors == factors
        if not (forest_suits and territory_suits):
            raise ValueError(f"its parts were made for different factors, so {REFIT}")
        return self

    @property
    def name(self) -> str:
        return "precedents" if self.forest else "age alone"

    def standing(self, lines: trends.Lines) -> Standing:
        if self.territory is None:
            return Standing(np.ones_like(lines.age), np.zeros_like(lines.age))
        return self.territory.standing(lines, self.view.life)

    def passage(self, lines: trends.Lines, lives: Lives) -> Ladder:
        life = self.view.life
        if self.forest:
            rungs = rungs_of(self.forest.outcomes(features.features(lines, life)))
        else:
            rungs = rungs_by_age(lives, lines.age, life)
        return ladder(rungs, life, self.spread)


def rungs_of(outcomes: Array) -> Array:
    ranks = np.round(CHANCES * outcomes.shape[1] - 0.5).astype(int)
    return np.sort(outcomes, axis=1)[:, ranks]


def rungs_by_age(lives: Lives, ages: Array, life: float) -> Array:
    return to_logs(lives.remaining(ages, CHANCES), life)


def ladder(rungs: Array, life: float, spread: Spread = AS_IT_IS) -> Ladder:
    return Ladder(widened(rungs, spread), np.full(len(rungs), life))

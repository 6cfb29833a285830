"""The part of a prior that forecasts from precedents, as far as they know more than age alone."""

from functools import cached_property
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from wearcast.models.age_alone import AgeAlone, ByAge
from wearcast.models.passage import Array, Passage
from wearcast.models.precedents import features
from wearcast.models.precedents.domain import Domain
from wearcast.models.precedents.forest import Forest, LifeTable, step_edges
from wearcast.models.precedents.hazards import Hazards
from wearcast.models.precedents.packing import REFIT
from wearcast.models.precedents.view import Seen, View
from wearcast.models.remaining_life import Calibration
from wearcast.schema import Positive, Schema

_THIN = 0.002  # the share of precedents at risk with which they and age alone count alike
_FADING = 4  # the power of time by which the forest's weight falls, past its reach
_MOST_HAZARD = 50.0  # of one step


class Precedents(Schema):
    """Without a forest, the precedents are the fleet's lives: the forecast is from age alone."""

    kind: Literal["survival"]
    share: Positive = Field(1.0, le=1)  # of a familiar unit's forecast; the rest is the model's
    view: View
    domain: Domain | None = None  # None where the model is no safety net
    forest: Forest | None = None
    weight: Positive = Field(1.0, le=1)  # of the forest's hazard; the rest is that of age alone
    reach: Positive | None = None  # the time ahead by which that weight has halved
    calibration: Calibration | None = None

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        self.view.check(self.domain, self.forest, columns=2 + len(self.view.watched))
        if self.view.gap is None or (self.forest and not self.view.usual):
            raise ValueError(f"view: is incomplete, so {REFIT}")
        return self

    def passage(self, seen: Seen, lives: AgeAlone) -> Passage:
        if self.forest is None:
            return ByAge(lives, seen.lines.age)
        long = features.of_trends(seen.lines, self.view.life)
        table = self.forest.life_table(self.view.features(long, self.view.recent(seen)))
        return self.pooled(table, self.by_age(lives, seen.lines.age))

    def by_age(self, lives: AgeAlone, ages: Array) -> Array:
        """The hazard of each step, in a row for each unit."""
        hazards = np.diff(lives.cumulative_hazard(ages[:, None] + self._edges))
        return np.minimum(hazards, _MOST_HAZARD)

    def pooled(self, table: LifeTable, by_age: Array) -> Hazards:
        """Age alone takes over far ahead, and where hardly any precedent was watched so long."""
        weights = self.weight * table.at_risk / (table.at_risk + _THIN)
        if self.reach:
            weights /= 1.0 + (self._edges[1:] / self.reach) ** _FADING
        by_forest = -np.log1p(-table.failing / (table.at_risk * (1.0 + 1e-9) + 1e-300))
        return Hazards.of_steps(self._edges, weights * by_forest + (1.0 - weights) * by_age)

    @cached_property
    def _edges(self) -> Array:
        assert self.forest
        assert self.view.gap
        return step_edges(self.view.gap, self.forest.longest)

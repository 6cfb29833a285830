"""The training domain: where its units have been, and so how far precedents can be trusted."""

from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from wearcast.models.passage import Array
from wearcast.models.precedents import features
from wearcast.models.precedents.features import Places
from wearcast.models.precedents.packing import REFIT, unpack
from wearcast.models.precedents.trends import Lines
from wearcast.schema import Positive, Schema

FRONT_AGES = np.linspace(0.0, 1.5, 31)  # in typical lives
_MOST_POSITIONS = 2000
# Times the reach and the lead, where no trust is left.
_STRANGE, _FAR_AHEAD = 2.0, 1.3
_FIRST_NOISE = 0.2  # of the wear at failure
_SURE_AT_FIRST, _SETTLES = 0.25, 0.04  # the second in typical lives


class Standing(NamedTuple):
    """Of many units, each from 0 to 1."""

    trust: Array  # that precedents deserve
    ahead: Array  # the belief that the unit is far ahead of any of them for its age


class Domain(Schema):
    positions: str = Field(min_length=1)  # rows of `Places.position`, spread over all of it
    front: str  # for each of FRONT_AGES, the most `Places.progress` that units had made by then
    # Hardly any held-out unit was further from the nearest position, or further ahead of the front.
    reach: Positive = 1.0
    lead: Positive = 1.0

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        _ = self._positions
        return self

    @property
    def factors(self) -> int:
        return len(self._front) // 2

    @cached_property
    def _front(self) -> Array:
        front = unpack(self.front, "front", columns=len(FRONT_AGES))
        if len(front) % 2 == 0 or (np.diff(front) < 0.0).any():
            raise ValueError(f"front: is out of shape, so {REFIT}")
        return front

    @cached_property
    def _positions(self) -> Array:
        size = features.position_size(self.factors)
        positions = unpack(self.positions, "positions", columns=size)
        if len(positions) > _MOST_POSITIONS:
            raise ValueError(f"has over {_MOST_POSITIONS:,} positions; fit the prior again")
        return positions

    def beyond(self, places: Places) -> tuple[Array, Array]:
        """Each unit's distance, and how many times as old the quickest precedent was by then."""
        nearest = features.squared_distances(places.position, self._positions).min(axis=1)
        # A line through the first few readings is mostly noise.
        sure = (places.watched + _SURE_AT_FIRST * _SETTLES) / (places.watched + _SETTLES)
        needed, progress = np.zeros_like(sure), places.progress.T - _FIRST_NOISE * (1.0 - sure) ** 2
        for own, front in zip(progress, self._front, strict=True):
            end = int(front.argmax()) + 1
            needed = np.maximum(needed, np.interp(own, front[:end], FRONT_AGES[:end]))
        ahead = (needed + features.SOON) / (places.age + features.SOON)
        return sure * np.sqrt(nearest), ahead

    def standing(self, lines: Lines, life: float) -> Standing:
        return self.judge(*self.beyond(features.places(lines, life)))

    def judge(self, distance: Array, ahead: Array) -> Standing:
        ahead = _rising(ahead / self.lead, _FAR_AHEAD)
        return Standing((1.0 - _rising(distance / self.reach, _STRANGE)) * (1.0 - ahead), ahead)


def _rising(ratio: Array, full: float) -> Array:
    """Smoothly, from 0 at a ratio of 1."""
    share = np.maximum(np.fmin((ratio - 1.0) / (full - 1.0), 1.0), 0.0)
    risen: Array = share * share * (3.0 - 2.0 * share)
    return risen

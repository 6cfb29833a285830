"""The precedents of prior format 2, which `fit` no longer writes. They forecast as they always did.

Their forest keeps two quantiles of log life in each leaf (Meinshausen, "Quantile Regression
Forests"), and a forecast is a smooth curve through five quantiles of those.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import ndtr, ndtri

from wearcast.models.age_alone import AgeAlone, ByAge
from wearcast.models.passage import Array, Passage
from wearcast.models.precedents import features
from wearcast.models.precedents.domain import Domain
from wearcast.models.precedents.features import SOON
from wearcast.models.precedents.packing import REFIT, unpack
from wearcast.models.precedents.trees import Trees
from wearcast.models.precedents.view import Seen, View
from wearcast.schema import Positive, Schema

FORMAT = 2

_SCORES = np.array([-1.645, -0.8, 0.0, 0.8, 1.645])  # normal scores of the quantiles
_CHANCES: Array = ndtr(_SCORES)
_GAPS = np.diff(_SCORES)
_LEAST_SD = 0.02  # precedents that all agree still do not tell the very moment
_SURE = 6.0  # the highest score that a working unit can be at
_FARTHEST = 20.0  # of a leaf, in logarithms of the typical life

_Factor = Annotated[Positive, Field(le=10)]
_Spread = tuple[_Factor, _Factor]  # widens below the median, and above it
_AS_IT_IS = (1.0, 1.0)


class QuantileForest(Trees):
    FEATURE_TYPE: ClassVar[str] = "u1"

    @cached_property
    def _outcomes(self) -> Array:
        return unpack(self.leaves, "leaves", columns=2)

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        self.check_leaves(self._outcomes)
        if np.abs(self._outcomes).max() > _FARTHEST:
            raise ValueError(f"a leaf is out of range, so {REFIT}")
        return self

    def knots(self, rows: Array) -> Array:
        outcomes = self._outcomes.take(self.leaves_of(rows), axis=0).reshape(len(rows), -1)
        ranks = np.round(_CHANCES * outcomes.shape[1] - 0.5).astype(int)
        return np.sort(outcomes, axis=1)[:, ranks]


class QuantilePrecedents(Schema):
    """It serves where `model.Precedents` does, and its keys mean the same."""

    calibration: ClassVar[None] = None

    share: Positive = Field(1.0, le=1)
    spread: _Spread = _AS_IT_IS
    view: View
    domain: Domain | None = Field(None, alias="territory")
    forest: QuantileForest | None = None

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        self.view.check(self.domain, self.forest, columns=0)
        return self

    def passage(self, seen: Seen, lives: AgeAlone) -> Passage:
        life = self.view.life
        if self.forest is None:
            return by_age(lives, seen.lines.age, life, self.spread)
        return _curve(self.forest.knots(features.of_trends(seen.lines, life)), life, self.spread)


def by_age(lives: AgeAlone, ages: Array, life: float, spread: _Spread = _AS_IT_IS) -> Passage:
    return _curve(_to_logs(ByAge(lives, ages).quantiles(_CHANCES).T, life), life, spread)


def _curve(knots: Array, life: float, spread: _Spread) -> Passage:
    middle, factors = knots[:, 2:3], np.where(_SCORES < 0.0, *spread)
    offsets = np.hypot(factors * (knots - middle), _LEAST_SD * _SCORES)
    return QuantileCurve(middle + np.sign(_SCORES) * offsets, np.full(len(knots), life))


def _to_logs(time: Array, life: float | Array) -> Array:
    return np.log(time / life + SOON)


@dataclass(slots=True)
class QuantileCurve(Passage):
    """The normal score is a smooth curve in log time through the knots, and straight beyond them.

    The curve is the monotone rational quadratic of Gregory & Delbourgo, which has an inverse.
    The unit is known to work, so the part before time 0 is left out.
    """

    knots: Array  # `_to_logs` of the time at each of _SCORES
    life: Array

    def cdf(self, time: Array) -> Array:
        failure: Array = 1.0 - ndtr(-self._score(time)[0]) / self._working()
        return np.maximum(failure, 0.0)

    def density(self, time: Array) -> Array:
        score, slope = self._score(time)
        normal = np.exp(-0.5 * score * score) / math.sqrt(math.tau)
        density: Array = normal * slope / (time + SOON * self.life) / self._working()
        return density

    def quantiles(self, probabilities: Array) -> Array:
        scores = -ndtri((1.0 - probabilities[:, None]) * self._working())
        step = np.searchsorted(_SCORES[1:-1], scores)
        low, width, chord, start, end = self._span(step)
        inside = np.clip(scores, _SCORES[0], _SCORES[-1])
        risen = (inside - _SCORES[step]) / _GAPS[step]
        bend = risen * (start + end - 2.0 * chord)
        a, b, c = chord - start + bend, start - bend, risen * chord
        # At the top of a very uneven step the root's terms cancel; the share is then 1.
        root = np.sqrt(np.maximum(b * b + 4.0 * a * c, 0.0))
        share = 2.0 * c / np.maximum(b + root, 2.0 * c + 1e-300)
        logs = low + width * share + (scores - inside) / chord
        times: Array = np.maximum(np.exp(logs) - SOON, 0.0) * self.life
        return times

    def _working(self) -> Array:
        working: Array = ndtr(-np.minimum(self._score(0.0 * self.life)[0], _SURE))
        return working

    def _score(self, time: Array) -> tuple[Array, Array]:
        """And its slope against log time."""
        logs = _to_logs(time, self.life)
        step = (logs[..., None] > self.knots[:, 1:-1]).sum(axis=-1)
        low, width, chord, start, end = self._span(step)
        share = np.clip((logs - low) / width, 0.0, 1.0)
        both = share * (1.0 - share)
        scale = chord + (start + end - 2.0 * chord) * both
        inside = _SCORES[step] + _GAPS[step] * (chord * share * share + start * both) / scale
        slope = end * share * share + 2.0 * chord * both + start * (1.0 - share) ** 2
        return inside + (logs - low - width * share) * chord, slope * (chord / scale) ** 2

    def _span(self, step: np.ndarray) -> tuple[Array, Array, Array, Array, Array]:
        """Where it starts, its width, and the slopes of its chord and at its two ends."""
        units, last = np.arange(len(self.knots)), len(_GAPS) - 1
        widths = np.diff(self.knots)
        chords = _GAPS / widths
        chord = chords[units, step]
        before, after = (chords[units, np.clip(step + side, 0, last)] for side in (-1, 1))
        start, end = (2.0 * chord * other / (chord + other) for other in (before, after))
        return self.knots[units, step], widths[units, step], chord, start, end

"""A survival forest (Ishwaran, Kogalur, Blackstone & Lauer, "Random Survival Forests").

A leaf stands for the training rows that fell into it, by three outcomes: an earlier failure, a
later one, and a unit that was last seen working. Each has a time ahead, and a share of the leaf.
The outcomes of all of a unit's leaves make a life table, from which its hazard is read.
"""

from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import model_validator

from wearcast.models.passage import Array
from wearcast.models.precedents.packing import REFIT, unpack
from wearcast.models.precedents.trees import Trees
from wearcast.schema import Positive

STEPS = 160  # of time ahead
OUTCOMES = 3  # of a leaf; the last is no failure
_BLUR = 1.0  # the SD of an outcome's time, in steps


def _blurring() -> Array:
    steps = np.arange(STEPS)
    weights: Array = np.exp(-0.5 * ((steps[:, None] - steps) / _BLUR) ** 2).round(6)
    weights /= weights.sum(axis=1, keepdims=True)
    return weights


_BLURRING = _blurring()


def step_edges(gap: float, longest: float) -> Array:
    """Steps are even within the usual gap between readings, and then grow in proportion."""
    edges: Array = gap * np.expm1(np.linspace(0.0, np.log1p(longest / gap), STEPS + 1))
    return edges


class LifeTable(NamedTuple):
    """Shares of each unit's precedents, in a column for each step."""

    failing: Array
    at_risk: Array


class Forest(Trees):
    """`leaves` has the step of each outcome."""

    shares: str  # of each outcome
    longest: Positive  # the end of the last step

    @cached_property
    def _outcomes(self) -> tuple[NDArray[np.uint8], NDArray[np.float32]]:
        steps = unpack(self.leaves, "leaves", "u1", OUTCOMES).astype(np.uint8)
        return steps, unpack(self.shares, "shares", "<f2", OUTCOMES).astype(np.float32)

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        steps, shares = self._outcomes
        self.check_leaves(steps, shares)
        if steps.max() >= STEPS or shares.min() < 0.0 or shares.max() > 1.0:
            raise ValueError(f"a leaf is out of range, so {REFIT}")
        return self

    def life_table(self, features: Array, trees: slice = slice(None)) -> LifeTable:
        leaves, units = self.leaves_of(features, trees), len(features)
        steps, shares = (each.take(leaves, axis=0) for each in self._outcomes)
        is_working = np.arange(OUTCOMES) == OUTCOMES - 1
        cells = steps + STEPS * (2 * np.arange(units)[:, None, None] + is_working)
        totals = np.bincount(cells.ravel(), shares.ravel(), 2 * units * STEPS) / leaves.shape[1]
        blurred = (totals.reshape(-1, STEPS) @ _BLURRING).reshape(units, 2, STEPS)
        failing, leaving = blurred[:, 0], blurred[:, 1]
        # Those that are last seen within a step are at risk for half of it.
        at_risk = (failing + leaving)[:, ::-1].cumsum(axis=1)[:, ::-1] - 0.5 * leaving
        return LifeTable(failing, at_risk)

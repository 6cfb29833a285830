"""Regression trees as plain data, run on many units at once.

A forecast is the distribution of the training rows that share a unit's leaves (Meinshausen,
"Quantile Regression Forests"). A leaf keeps only two of its quantiles, and each tree another two.
"""

from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from wearcast.models.passage import Array
from wearcast.models.precedents.features import squared_distances
from wearcast.models.precedents.packing import REFIT, unpack
from wearcast.schema import Count, Schema

LEAF = 255  # in place of a feature
_MOST_TREES = 500
_MOST_NODES = 1_000_000
_MOST_DEPTH = 40
_MOST_CENTRES = 1000
_FARTHEST = 20.0  # of a leaf, in logarithms of the typical life


class _Nodes(NamedTuple):
    """A leaf is its own child, under a limit that nothing passes."""

    feature: NDArray[np.intp]
    limit: NDArray[np.float32]
    child: NDArray[np.intp]
    outcomes: Array
    depth: int


class Guide(Schema):
    """A smooth first guess, by kernel regression, which the trees take as their last feature.

    Trees split on one feature at a time, and are slow to find a trend that runs across many.
    """

    scales: str = Field(min_length=1)  # of each feature
    centres: str  # rows of scaled features
    weights: str = Field(min_length=1)  # of each centre

    @cached_property
    def arrays(self) -> tuple[Array, Array, Array]:
        scales, weights = unpack(self.scales, "scales")[:, 0], unpack(self.weights, "weights")[:, 0]
        centres = unpack(self.centres, "centres", columns=len(scales))
        if len(centres) != len(weights) or len(centres) > _MOST_CENTRES or scales.min() <= 0.0:
            raise ValueError(f"its scales, centres and weights do not go together, so {REFIT}")
        return scales, centres, weights

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        _ = self.arrays
        return self

    def added_to(self, features: Array) -> Array:
        scales, centres, weights = self.arrays
        return np.column_stack((features, kernel(features / scales, centres) @ weights))


def kernel(scaled: Array, centres: Array) -> Array:
    return np.exp(-squared_distances(scaled, centres))


class Forest(Schema):
    """The nodes of all trees, breadth first: the roots, then each split's two children in turn."""

    trees: Count = Field(ge=1, le=_MOST_TREES)
    features: str  # a byte for each node
    limits: str  # for each split; a unit above it takes the second child
    leaves: str  # two outcomes of each
    guide: Guide

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        _ = self._nodes
        return self

    @property
    def width(self) -> int:
        """The number of features that it takes."""
        return len(self.guide.arrays[0])

    @cached_property
    def _nodes(self) -> _Nodes:
        feature = unpack(self.features, "features", "u1")[:, 0].astype(np.intp)
        if len(feature) > _MOST_NODES:
            raise ValueError(
                f"has {len(feature):,} nodes, and the most is {_MOST_NODES:,}; fit the prior again"
            )
        limits, leaves = unpack(self.limits, "limits"), unpack(self.leaves, "leaves", columns=2)
        splits = feature != LEAF
        counted = len(limits) == splits.sum() and len(leaves) == self.trees + len(limits)
        if not counted or len(feature) != len(limits) + len(leaves):
            raise ValueError(f"its features, limits and leaves differ in number, so {REFIT}")
        if feature[splits].max(initial=0) > self.width or np.abs(leaves).max() > _FARTHEST:
            raise ValueError(f"a split or a leaf is out of range, so {REFIT}")
        child, limit = np.arange(len(feature)), np.full(len(feature), np.inf, dtype=np.float32)
        child[splits], limit[splits] = self.trees + 2 * np.arange(len(limits)), limits[:, 0]
        outcomes = np.zeros((len(feature), 2))
        outcomes[~splits] = leaves
        return _Nodes(np.where(splits, feature, 0), limit, child, outcomes, self._depth(splits))

    def _depth(self, splits: NDArray[np.bool_]) -> int:
        end = self.trees
        for depth in range(_MOST_DEPTH + 1):
            if end == len(splits):
                return depth
            end = self.trees + 2 * int(splits[:end].sum())
        raise ValueError(f"its trees are over {_MOST_DEPTH} deep or have loose nodes, so {REFIT}")

    def outcomes(self, features: Array) -> Array:
        """A row for each unit, with two outcomes from each tree."""
        nodes = self._nodes
        rows = np.clip(self.guide.added_to(features), -1e30, 1e30).astype(np.float32)
        starts = rows.shape[1] * np.arange(len(rows))[:, None]
        at = np.broadcast_to(np.arange(self.trees), (len(rows), self.trees))
        for _ in range(nodes.depth):
            above = rows.take(starts + nodes.feature.take(at)) > nodes.limit.take(at)
            at = nodes.child.take(at) + above
        return nodes.outcomes.take(at, axis=0).reshape(len(rows), -1)

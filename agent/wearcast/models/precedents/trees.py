"""Regression trees as plain data, run on many units at once."""

from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from wearcast.models.passage import Array
from wearcast.models.precedents.features import squared_distances
from wearcast.models.precedents.packing import REFIT, unpack
from wearcast.schema import Count, Schema

_MOST_TREES = 500
_MOST_NODES = 1_000_000
_MOST_DEPTH = 40
_MOST_CENTRES = 1000


class _Nodes(NamedTuple):
    """A leaf is its own child, under a limit that nothing passes."""

    feature: NDArray[np.int32]
    limit: NDArray[np.float32]
    child: NDArray[np.int32]
    leaf: NDArray[np.int32]  # its place among the leaves
    depth: int


class Guide(Schema):
    """Smooth first guesses, by kernel regression, which the trees take as their last features.

    Trees split on one feature at a time, and are slow to find a trend that runs across many.
    """

    scales: str = Field(min_length=1)  # of each feature
    centres: str = Field(min_length=1)  # rows of scaled features
    weights: str = Field(min_length=1)  # of each centre, for one guess after another

    @cached_property
    def arrays(self) -> tuple[Array, Array, Array]:
        scales, weights = unpack(self.scales, "scales")[:, 0], unpack(self.weights, "weights")
        centres = unpack(self.centres, "centres", columns=len(scales))
        if len(weights) % len(centres) or len(centres) > _MOST_CENTRES or scales.min() <= 0.0:
            raise ValueError(f"its scales, centres and weights do not go together, so {REFIT}")
        return scales, centres, weights.reshape(-1, len(centres)).T

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        _ = self.arrays
        return self

    def added_to(self, features: Array) -> Array:
        scales, centres, weights = self.arrays
        return np.hstack((features, kernel(features / scales, centres) @ weights))


def kernel(scaled: Array, centres: Array) -> Array:
    return np.exp(-squared_distances(scaled, centres))


class Trees(Schema):
    """The nodes of all trees, breadth first: the roots, then each split's two children in turn."""

    FEATURE_TYPE: ClassVar[str] = "<u2"  # whose greatest number marks a leaf

    trees: Count = Field(ge=1, le=_MOST_TREES)
    features: str  # of each node
    limits: str  # for each split; a unit above it takes the second child
    leaves: str  # what each one holds
    guide: Guide

    @property
    def width(self) -> int:
        """The number of features that it takes."""
        return len(self.guide.arrays[0])

    def leaves_of(self, features: Array, trees: slice = slice(None)) -> NDArray[np.int32]:
        """A row for each unit, and a column for each tree."""
        nodes, roots = self._nodes, np.arange(self.trees)[trees]
        rows = np.clip(self.guide.added_to(features), -1e30, 1e30).astype(np.float32)
        starts = rows.shape[1] * np.arange(len(rows))[:, None]
        at = np.broadcast_to(roots, (len(rows), len(roots)))
        for _ in range(nodes.depth):
            above = rows.take(starts + nodes.feature.take(at)) > nodes.limit.take(at)
            at = nodes.child.take(at) + above
        return nodes.leaf.take(at)

    def check_leaves(self, *tables: np.ndarray) -> None:
        """Raises ValueError unless each has a row for every leaf."""
        if any(len(table) != self._nodes.leaf[-1] + 1 for table in tables):
            raise ValueError(f"its features, limits and leaves differ in number, so {REFIT}")

    @cached_property
    def _nodes(self) -> _Nodes:
        feature = unpack(self.features, "features", self.FEATURE_TYPE)[:, 0].astype(np.int32)
        if len(feature) > _MOST_NODES:
            raise ValueError(
                f"has {len(feature):,} nodes, and the most is {_MOST_NODES:,}; fit the prior again"
            )
        limits, splits = unpack(self.limits, "limits"), feature != np.iinfo(self.FEATURE_TYPE).max
        if len(limits) != splits.sum() or len(feature) != self.trees + 2 * len(limits):
            raise ValueError(f"its features, limits and leaves differ in number, so {REFIT}")
        if feature[splits].max(initial=0) >= self.width + self.guide.arrays[2].shape[1]:
            raise ValueError(f"a split is out of range, so {REFIT}")
        child = np.arange(len(feature), dtype=np.int32)
        limit = np.full(len(feature), np.inf, dtype=np.float32)
        child[splits], limit[splits] = self.trees + 2 * np.arange(len(limits)), limits[:, 0]
        leaf = np.cumsum(~splits, dtype=np.int32) - 1
        return _Nodes(feature * splits, limit, child, leaf, self._depth(splits))

    def _depth(self, splits: NDArray[np.bool_]) -> int:
        end = self.trees
        for depth in range(_MOST_DEPTH + 1):
            if end == len(splits):
                return depth
            end = self.trees + 2 * int(splits[:end].sum())
        raise ValueError(f"its trees are over {_MOST_DEPTH} deep or have loose nodes, so {REFIT}")

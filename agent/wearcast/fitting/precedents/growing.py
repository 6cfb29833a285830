"""From rows to a forest, as the plain data that the agent runs."""

from typing import Any

import numpy as np

from wearcast.models.passage import Array
from wearcast.models.precedents.features import AGE, OPENING
from wearcast.models.precedents.forest import LEAF, Forest, Guide, kernel
from wearcast.models.precedents.packing import pack

_DEPTH = 20
_LEAF_ROWS = 4
_TRIED_FEATURES = 0.8  # at each split

# The caution that few units call for, which has faded to a third at _FEW_UNITS.
_FEW_UNITS = 30.0
_LEAST_GAIN = 0.0035  # of a split, as a share of the variance
_AGE_BLUR, _MOST_AGE_BLUR = 4.0, 1.2  # the SD of log age, for each unit of variance in log life
_OPENING_BLUR = 0.012  # the SD of the wear

_CENTRES = 100
_KERNEL_WIDTH = 4.0  # in SDs of every feature at once
_RIDGE = 0.01


def grow(features: Array, targets: Array, lives: Array, trees: int, seed: int) -> Forest:
    """Extremely randomised trees (Geurts, Ernst & Wehenkel). `lives` are those that ended.

    Where units are few, trees would learn to tell them apart by their ages and first readings.
    Then each tree sees those through noise of its own, and makes no split that gains little.
    """
    from sklearn.tree import ExtraTreeRegressor  # slow to import, and many fits do without it

    random, seen = np.random.default_rng(seed), features.copy()
    caution = np.exp(-((len(lives) / _FEW_UNITS) ** 2))
    age_blur = caution * min(_AGE_BLUR * np.log(lives).var(), _MOST_AGE_BLUR)

    def blurred() -> Array:
        seen[:, AGE] = features[:, AGE] * random.lognormal(0.0, age_blur, len(seen))
        seen[:, OPENING] = random.normal(features[:, OPENING], caution * _OPENING_BLUR)
        return seen

    guide, grown = _guide(blurred(), targets, random), []
    for tree in range(trees):
        rows = np.ascontiguousarray(guide.added_to(blurred()), dtype=np.float32)
        regressor = ExtraTreeRegressor(
            max_depth=_DEPTH,
            min_samples_leaf=min(_LEAF_ROWS, max(len(rows) // 2, 1)),
            max_features=_TRIED_FEATURES,
            min_impurity_decrease=float(caution * _LEAST_GAIN * targets.var()),
            random_state=int(random.integers(2**31)),
        )
        nodes = regressor.fit(rows, targets, check_input=False).tree_
        # Between them, the trees keep evenly spaced quantiles.
        grown.append((nodes, _quantiles(nodes.apply(rows), targets, (tree + 0.5) / (2 * trees))))
    return as_data(grown, guide)


def _quantiles(leaves: np.ndarray, targets: Array, chance: float) -> Array:
    """For each node that is a leaf, its targets at `chance` from either end."""
    counts = np.bincount(leaves)[:, None]
    ranks = np.cumsum(counts, axis=0) - counts + (counts * [chance, 1.0 - chance]).astype(int)
    found: Array = targets[np.lexsort((targets, leaves))][ranks]
    return found


def as_data(trees: list[tuple[Any, Array]], guide: Guide) -> Forest:
    """Each tree is scikit-learn's, with two outcomes for each of its nodes."""

    def joined(name: str) -> Array:
        return np.concatenate([getattr(nodes, name) for nodes, _ in trees])

    sizes = [nodes.node_count for nodes, _ in trees]
    roots = np.cumsum([0, *sizes[:-1]])
    children = np.column_stack((joined("children_left"), joined("children_right"))).astype(int)
    splits = children[:, 0] >= 0
    children += np.repeat(roots, sizes)[:, None]
    layers = [roots]
    while len(layers[-1]):
        layers.append(children[layers[-1][splits[layers[-1]]]].ravel())
    order = np.concatenate(layers)
    return Forest(
        trees=len(trees),
        features=pack(np.where(splits, joined("feature"), LEAF)[order], "u1"),
        limits=pack(joined("threshold")[order[splits[order]]]),
        leaves=pack(np.vstack([outcomes for _, outcomes in trees])[order[~splits[order]]]),
        guide=guide,
    )


def _guide(features: Array, targets: Array, random: np.random.Generator) -> Guide:
    """Ridge regression on a few of the rows as centres."""
    sds = features.std(axis=0)
    scales = np.where(sds > 1e-9, sds, 1e9) * _KERNEL_WIDTH * np.sqrt(2 * features.shape[1])
    scaled = features / scales.astype(np.float32)
    centres = scaled[random.permutation(len(scaled))[:_CENTRES]].astype(np.float32).astype(float)
    design = kernel(scaled, centres)
    penalty = _RIDGE * (kernel(centres, centres) + 1e-6 * np.eye(len(centres)))
    weights = np.linalg.solve(design.T @ design + penalty, design.T @ (targets - targets.mean()))
    return Guide(scales=pack(scales), centres=pack(centres), weights=pack(weights))

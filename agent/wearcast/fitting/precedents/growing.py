"""From examples to a survival forest, as the plain data that the agent runs.

The trees are extremely randomised (Geurts, Ernst & Wehenkel, "Extremely Randomized Trees"), and
split on whether a unit failed within each of several times ahead. Each tree leaves one fold of the
units out, so the one forest also forecasts every unit as if it were unseen.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wearcast.fitting.options import FOLDS
from wearcast.fitting.precedents.examples import Examples
from wearcast.models.passage import Array
from wearcast.models.precedents.features import AGE, OPENING
from wearcast.models.precedents.forest import OUTCOMES, Forest, step_edges
from wearcast.models.precedents.packing import pack
from wearcast.models.precedents.trees import Guide, kernel
from wearcast.survival.checks import Checks
from wearcast.survival.kaplan_meier import kaplan_meier
from wearcast.survival.scoring import horizons_of
from wearcast.wording import rounded

TREES = 150
_DEPTH = 20
_LEAF_FAILURES = 6  # examples that end in a failure, in an average leaf of the least size
_RARE_WARNING = 0.02  # of those examples, which may still have a leaf of their own
_LEAF_ROWS = (3, 12)
_MOST_LEAVES = 2500  # about, of one tree
_TRIED_FEATURES = 0.5  # at each split
_TARGETS = 4
_RARE = 0.03  # of the greatest variance; a horizon with less has too few failures to count in full
_EMPTY_ROWS = 3.0  # that each leaf is taken to have, so that one of a few light rows counts little

# The caution that few failures call for, which has faded to a third at _FEW_FAILURES.
_FEW_FAILURES = 30.0
_LEAST_GAIN = 0.0035  # of a split, as a share of the variance
_AGE_BLUR, _MOST_AGE_BLUR = 4.0, 1.2  # the SD of log age, for each unit of variance in log life
_OPENING_BLUR = 0.012  # the SD of the wear

_CENTRES = 100
_KERNEL_WIDTH = 4.0  # in SDs of every feature at once
_RIDGE = 0.01


def grow(
    examples: Examples,
    folds: NDArray[np.intp],
    gap: float,
    wears: bool,
    seed: int,
    grown_one: Callable[[], object] = lambda: None,
) -> Forest:
    """`folds` has each life's. The first tree leaves out fold 0, the next fold 1, and so on.

    Where failures are few, trees would learn to tell the units apart by their ages and first
    readings. Then each tree sees those through noise, and makes no split that gains little.
    """
    from sklearn.tree import ExtraTreeRegressor  # slow to import, and many fits do without it

    checks, features, random = examples.checks, examples.features, np.random.default_rng(seed)
    _, firsts = np.unique(checks.life[checks.failed], return_index=True)
    ends = (checks.age + checks.left)[checks.failed][firsts]
    caution = np.exp(-((len(ends) / _FEW_FAILURES) ** 2))
    age_blur = caution * min(_AGE_BLUR * np.log(ends).var(), _MOST_AGE_BLUR)

    def blurred(rows: Array) -> Array:
        rows = rows.copy()
        rows[:, AGE] *= random.lognormal(0.0, age_blur, len(rows))
        rows[:, OPENING] = random.normal(rows[:, OPENING], caution * _OPENING_BLUR)
        return rows

    longest = rounded(checks.left.max() + gap, 6)
    steps = np.searchsorted(step_edges(gap, longest)[1:-1], checks.left)
    trained = folds[checks.life] != np.arange(FOLDS)[:, None]
    targets = _targets(checks, horizons_of(checks, gap), wears)
    guide = _guide(blurred(features), targets[:, 0], checks.weight * trained, random)
    guesses, width = guide.added_to(blurred(features))[:, -FOLDS:], features.shape[1]
    table = np.asfortranarray(np.column_stack((features, guesses[:, 0])), dtype=np.float32)
    grown = []
    for tree in range(TREES):
        fold, head = tree % FOLDS, slice(OPENING.stop)
        table[:, head], table[:, width] = blurred(features[:, head]), guesses[:, fold]
        regressor = ExtraTreeRegressor(
            max_depth=_DEPTH,
            min_samples_leaf=_leaf_rows(checks.failed),
            max_features=_TRIED_FEATURES,
            min_impurity_decrease=float(caution * _LEAST_GAIN * targets.var(axis=0).mean()),
            random_state=int(random.integers(2**31)),
        )
        weights = checks.weight * trained[fold]
        nodes = regressor.fit(table, targets, weights, check_input=False).tree_
        # Between them, the trees of a fold keep evenly spaced quantiles.
        own = trained[fold]
        outcomes = _outcomes(nodes.apply(table)[own], checks.of(own), steps[own], tree)
        grown.append((nodes, nodes.feature + fold * (nodes.feature == width), *outcomes))
        grown_one()
    return as_data(grown, guide, longest)


def _leaf_rows(failed: np.ndarray) -> int:
    rows = min(_LEAF_FAILURES / failed.mean(), _RARE_WARNING * failed.sum())
    return max(round(np.clip(rows, *_LEAF_ROWS)), len(failed) // _MOST_LEAVES)


def _targets(checks: Checks, horizons: Array, wears: bool) -> Array:
    """The chance that each example failed within each horizon, given what is known of it.

    Far horizons vary the most, and so count the most. That suits units that wear. For others, a
    short warning may be all there is, so every horizon counts alike. Either way, they are reduced
    to a few main directions.
    """
    curve = kaplan_meier(checks.left, checks.failed, weights=checks.weight)
    beyond = curve.at(horizons) / np.maximum(curve.at(checks.left), 1e-9)[:, None]
    has_ended = checks.left[:, None] <= horizons
    failure = has_ended * (1.0 - beyond * ~checks.failed[:, None])
    shares = checks.weight / checks.weight.sum()
    failure -= shares @ failure
    if not wears:
        variances = shares @ failure**2
        failure /= np.sqrt(variances + _RARE * variances.max() + 1e-9)
    _, directions = np.linalg.eigh(failure.T * shares @ failure)
    targets: Array = np.ascontiguousarray(failure @ directions[:, : -_TARGETS - 1 : -1])
    return targets


def _outcomes(
    nodes: np.ndarray, checks: Checks, steps: np.ndarray, tree: int
) -> tuple[Array, Array]:
    """The steps and shares of each node's outcomes. `nodes` has the leaf of each check."""
    cells = OUTCOMES * nodes + (OUTCOMES - 1) * ~checks.failed
    order = np.lexsort((steps, cells))
    cells, steps, weights = cells[order], steps[order], checks.weight[order]
    # A leaf's failures are halved into the earlier and the later ones.
    first, after = (np.searchsorted(cells, cells, side) for side in ("left", "right"))
    cells += checks.failed[order] & (2 * np.arange(len(cells)) >= first + after)
    totals = np.bincount(cells, weights, OUTCOMES * (nodes.max() + 1))
    wanted = totals.cumsum() - totals * (tree + 0.5) / TREES
    picks = np.searchsorted(weights.cumsum(), wanted).clip(max=len(steps) - 1)
    totals = totals.reshape(-1, OUTCOMES)
    shares = totals / (totals.sum(axis=1, keepdims=True) + _EMPTY_ROWS * np.quantile(weights, 0.9))
    return steps[picks].reshape(-1, OUTCOMES), shares


def as_data(trees: list[tuple[Any, ...]], guide: Guide, longest: float) -> Forest:
    """Each tree is scikit-learn's, with each node's feature, and the steps and shares of it."""
    nodes, *tables = zip(*trees, strict=True)
    features, steps, shares = map(np.concatenate, tables)
    left, right, limits = (
        np.concatenate([getattr(each, name) for each in nodes])
        for name in ("children_left", "children_right", "threshold")
    )
    sizes = [each.node_count for each in nodes]
    roots, splits = np.cumsum([0, *sizes[:-1]]), left >= 0
    children = np.column_stack((left, right)) + np.repeat(roots, sizes)[:, None]
    layers = [roots]
    while len(layers[-1]):
        layers.append(children[layers[-1][splits[layers[-1]]]].ravel())
    order, kind = np.concatenate(layers), Forest.FEATURE_TYPE
    leaves = order[~splits[order]]
    return Forest(
        trees=len(trees),
        features=pack(np.where(splits, features, np.iinfo(kind).max)[order], kind),
        limits=pack(limits[order[splits[order]]]),
        leaves=pack(steps[leaves], "u1"),
        shares=pack(shares[leaves], "<f2"),
        guide=guide,
        longest=longest,
    )


def _guide(features: Array, target: Array, weights: Array, random: np.random.Generator) -> Guide:
    """Ridge regression on a few of the rows as centres, once for each row of `weights`."""
    sds = features.std(axis=0)
    scales = np.where(sds > 1e-9, sds, 1e9) * _KERNEL_WIDTH * np.sqrt(2 * features.shape[1])
    scaled = features / scales.astype(np.float32)
    centres = scaled[random.permutation(len(scaled))[:_CENTRES]].astype(np.float32).astype(float)
    design = kernel(scaled, centres)
    penalty = _RIDGE * (kernel(centres, centres) + 1e-6 * np.eye(len(centres)))
    fitted = [
        np.linalg.solve(design.T * own @ design + penalty, design.T @ (own * target))
        for own in weights / weights.mean()
    ]
    return Guide(scales=pack(scales), centres=pack(centres), weights=pack(fitted))

"""Finding the regimes of a table, and what its conditions do to the readings.

Wear is slow, so over a short block of a unit's readings it is a straight line, and what moves about
that line is the conditions' doing. A season hardly moves within a block, so its effect is read from
the steps between blocks. A condition that is fixed for each unit shows only in how the units differ
when new, so that counts too.
"""

import numpy as np

from wearcast.fitting.training.rough_prior import MAD_TO_SD
from wearcast.models.passage import Array
from wearcast.models.signals.conditions import MOST_REGIMES, Condition, Conditions
from wearcast.wording import rounded

_MOST_STEPS = 12
_GAP = 0.03  # of a condition's range, which parts two steps
_TIGHT = 0.3  # of the smallest gap, the most that a step may be wide
_STEP_REACH = 0.15  # of that gap, or of its value where there is one step
_FREE_REACH = 0.7  # of the range, from its middle
_LEAST_ROWS = 5  # of a regime
_ON_STEPS = 0.99  # of the rows, for a condition to come in steps
_RANGE = (0.001, 0.999)  # quantiles

_BLOCKS, _SHORTEST_BLOCK = 12, 6  # for each unit, and in readings
_BETWEEN_UNITS = 0.5  # the least weight of a new unit's level, against a reading's
_SLOW = 0.2  # of a term's SD; if it moves less within blocks, that may be its own sensor's noise
_OFFSET_RIDGE, _GAIN_RIDGE = 1e-6, 4.0
_ROUNDS = 4
_OUTLIER = 5.0  # SDs
_NEGLIGIBLE = 0.1  # of a signal's noise
_LEAST_NOISE = 0.3  # of the mean miss, for a coarse signal whose median miss is 0
_LEAST_GAIN = 0.1


def fit_conditions(
    names: tuple[str, ...], ages: list[Array], readings: Array, conditions: Array
) -> Conditions:
    """`ages` has each unit's, and the two tables have all units' rows in turn, with NaN if none."""
    rows = np.isfinite(readings).any(axis=1)
    blocks = _Blocks(ages)
    ignored = set(np.flatnonzero(~np.isfinite(conditions[rows]).any(axis=0)).tolist())
    is_slow = blocks.is_slow(np.nan_to_num(conditions), np.isnan(conditions).sum(axis=1) == 0)
    while True:
        layout = _layout(names, conditions[rows], ignored, is_slow)
        fitted, noise = _with_effects(layout, blocks, readings, conditions)
        idle = [
            at
            for at, column in enumerate(fitted.columns)
            if column.kind == "free" and _is_idle(fitted, at, readings, conditions, noise)
        ]
        if not idle:
            return fitted
        ignored.update(idle)


def _layout(
    names: tuple[str, ...], conditions: Array, ignored: set[int], is_slow: np.ndarray
) -> Conditions:
    """The kind of each condition, and the regimes, the commonest first."""
    kept = [at for at in range(len(names)) if at not in ignored]
    whole = conditions[np.isfinite(conditions[:, kept]).all(axis=1)]
    steps = {at: found for at in kept if len(whole) and (found := _steps(whole[:, at]))}
    regimes = _regimes(whole, steps)
    if not 0 < len(regimes) <= MOST_REGIMES:
        steps = {at: found for at, found in steps.items() if len(found[0]) == 1}
        regimes = [[float(levels[0]) for levels, _ in steps.values()]]
    columns = []
    for at, name in enumerate(names):
        if at in steps:
            reference, reach = regimes[0][[*steps].index(at)], rounded(steps[at][1], 4)
            columns.append(Condition(name=name, kind="stepped", reference=reference, reach=reach))
        elif at in ignored or not len(whole):
            columns.append(Condition(name=name, kind="ignored", reference=0.0, reach=1.0))
        else:
            low, high, middle = np.quantile(whole[:, at], [*_RANGE, 0.5]).tolist()
            if is_slow[at]:  # a few lives sample the seasons unevenly, so their median is no mean
                middle = 0.5 * (low + high)
            numbers = middle, _FREE_REACH * (high - low) or 1.0, 0.5 * (low + high)
            reference, reach, centre = (rounded(number, 6) for number in numbers)
            columns.append(
                Condition(name=name, kind="free", reference=reference, reach=reach, centre=centre)
            )
    return Conditions(columns=tuple(columns), regimes=tuple(map(tuple, regimes)))


def _steps(values: Array) -> tuple[Array, float] | None:
    """The few levels that a condition keeps to, and how far it may stray; None if it is free."""
    values = np.sort(values)
    gaps, span = np.diff(values), np.ptp(np.quantile(values, _RANGE))
    groups = np.split(values, np.flatnonzero(gaps > _GAP * span) + 1)
    groups = [group for group in groups if len(group) >= _LEAST_ROWS]
    if sum(map(len, groups)) < _ON_STEPS * len(values) or len(groups) > _MOST_STEPS:
        return None
    levels = np.array([rounded(float(np.median(group)), 6) for group in groups])
    width = max(np.ptp(group) for group in groups)
    if len(levels) == 1:
        return None if width else (levels, _STEP_REACH * (abs(levels[0]) or 1.0))
    gap = np.diff(levels).min()
    return (levels, float(width + _STEP_REACH * gap)) if width <= _TIGHT * gap else None


def _regimes(conditions: Array, steps: dict[int, tuple[Array, float]]) -> list[list[float]]:
    if not steps:
        return [[]]
    nearest = [
        levels[np.abs(conditions[:, at, None] - levels).argmin(axis=1)]
        for at, (levels, _) in steps.items()
    ]
    regimes, counts = np.unique(np.column_stack(nearest), axis=0, return_counts=True)
    order = np.argsort(-counts, kind="stable")
    return [regimes[at].tolist() for at in order if counts[at] >= _LEAST_ROWS]


class _Blocks:
    """Short runs of each unit's readings."""

    def __init__(self, ages: list[Array]) -> None:
        starts: list[int] = []
        firsts, offset = [], 0
        for own in ages:
            count = int(np.clip(len(own) // _SHORTEST_BLOCK, 1, _BLOCKS))
            firsts.append(len(starts))
            starts += (offset + len(own) * np.arange(count) // count).tolist()
            offset += len(own)
        self._starts, self._firsts = np.array(starts), np.array(firsts)
        self._sizes = np.diff([*starts, offset])
        self._ages = np.concatenate(ages)[:, None]
        self._owners = np.searchsorted(self._firsts, np.arange(len(starts)), side="right") - 1

    def _means(self, values: Array, weights: Array) -> Array:
        sums, totals = (np.add.reduceat(each, self._starts) for each in (values * weights, weights))
        means: Array = sums / np.maximum(totals, 1e-300)
        return means

    def lines(self, values: Array, weights: Array) -> Array:
        """Each block's least-squares line, at its readings."""

        def mean(of: Array) -> Array:
            return np.repeat(self._means(of, weights), self._sizes, axis=0)

        ages = self._ages - mean(self._ages)
        level = mean(values)
        return level + ages * mean(ages * (values - level)) / np.maximum(mean(ages * ages), 1e-300)

    def is_slow(self, values: Array, usable: np.ndarray) -> np.ndarray:
        """Which columns hardly move within a block?"""
        if not usable.any():
            return np.zeros(values.shape[1], dtype=bool)
        moving = (values - self.lines(values, usable[:, None].astype(float)))[usable].std(axis=0)
        slow: np.ndarray = moving < _SLOW * values[usable].std(axis=0)
        return slow

    def steps(self, values: Array, weights: Array) -> Array:
        """From each block's mean to the next, less what the unit's mean rate would make of it."""
        seen = np.add.reduceat(weights[:, 0], self._starts) > 0.0
        owners = self._owners[seen]
        is_step = np.diff(owners) == 0
        rises, gaps = (
            np.diff(self._means(each, weights)[seen], axis=0)[is_step]
            for each in (values, self._ages)
        )
        owners = owners[1:][is_step]
        totals = np.zeros((len(self._firsts), values.shape[1]))
        np.add.at(totals, owners, rises)
        lengths = np.bincount(owners, gaps[:, 0])[owners, None]
        steps: Array = rises - totals[owners] * gaps / np.maximum(lengths, 1e-300)
        return steps

    def when_new(self, values: Array, weights: Array) -> Array:
        """The mean of each unit's first block, for those with a reading in it."""
        seen = np.add.reduceat(weights[:, 0], self._starts)[self._firsts] > 0.0
        means: Array = self._means(values, weights)[self._firsts[seen]]
        return means


def _with_effects(
    layout: Conditions, blocks: _Blocks, readings: Array, conditions: Array
) -> tuple[Conditions, Array]:
    """And the noise that is left in each signal."""
    terms, known = layout.terms(conditions)
    if not terms.shape[1]:
        return layout, np.ones(readings.shape[1])
    terms = np.nan_to_num(terms)
    found = [_effect(blocks, signal[:, None], terms, known[:, None]) for signal in readings.T]
    offsets, gains, noise = (np.array(part).T for part in zip(*found, strict=True))
    effects = {
        key: [[rounded(number, 9) for number in row] for row in matrix.tolist()]
        for key, matrix in (("offsets", offsets), ("gains", gains))
    }
    return Conditions.model_validate(layout.model_dump() | effects), noise


def _effect(
    blocks: _Blocks, signal: Array, terms: Array, known: np.ndarray
) -> tuple[Array, Array, float]:
    """One signal's offsets, gains and noise. Each round has a better idea of the wear."""
    count, usable = terms.shape[1], known & np.isfinite(signal)
    signal, weights = np.where(usable, signal, 0.0), usable.astype(float)
    offsets, gains, noise = np.zeros(count), np.zeros(count), 1.0
    if not len(blocks.when_new(signal, weights)) or not np.ptp(signal[usable]):
        return offsets, gains, noise
    wear, new, solution = np.zeros_like(signal), 0.0, np.zeros(2 * count)
    is_slow = np.tile(blocks.is_slow(terms, usable[:, 0]), 2)
    for _ in range(_ROUNDS):
        table = np.hstack((terms, terms * wear / noise, signal))
        within = table - blocks.lines(table, weights)
        between = blocks.when_new(table, weights)
        between[:, count:-1] = 0.0
        between -= between.mean(axis=0)
        rows = np.vstack((within * weights, _BETWEEN_UNITS * between))
        if is_slow.any():
            rows[: len(within), :-1] *= ~is_slow
            slow = blocks.steps(table, weights), between
            rows = np.vstack((rows, *(_weighed(each, solution, rows) for each in slow)))
        products = rows.T @ rows
        ridge = np.diag(np.repeat([_OFFSET_RIDGE, _GAIN_RIDGE], count))
        solution = np.linalg.solve(products[:-1, :-1] + ridge, products[:-1, -1])
        gains = solution[count:] / noise
        offsets = solution[:count] - gains * new

        misses = np.abs(within[:, -1] - within[:, :-1] @ solution)[:, None]
        seen = misses[usable]
        noise = max(MAD_TO_SD * np.median(seen), _LEAST_NOISE * seen.mean(), 1e-12)
        weights = (usable & (misses < _OUTLIER * noise)).astype(float)
        gain = np.maximum(1.0 + terms @ gains[:, None], _LEAST_GAIN)
        corrected = (signal - terms @ offsets[:, None]) / gain
        new = float(np.median(blocks.when_new(corrected, usable.astype(float))))
        wear = blocks.lines(corrected, weights) - new
    return offsets, gains, noise


def _weighed(rows: Array, solution: Array, usual: Array) -> Array:
    """Rows of a regression, scaled so that they miss by as much as the `usual` rows do."""
    if len(rows) <= len(solution):
        return rows[:0]  # so few could be fitted exactly
    own, others = (np.std(each[:, -1] - each[:, :-1] @ solution) for each in (rows, usual))
    scaled: Array = rows * others / max(own, others / _SHORTEST_BLOCK, 1e-300)
    return scaled


def _is_idle(fitted: Conditions, at: int, readings: Array, conditions: Array, noise: Array) -> bool:
    """Does the condition move no signal by more than chance, or by enough to matter?"""
    steady = conditions.copy()
    steady[:, at] = fitted.columns[at].reference
    corrected, known = fitted.correct(readings, conditions)
    moves = np.nan_to_num(corrected - fitted.correct(readings, steady)[0])[known]
    by_chance = 2.0 * np.sqrt(len(fitted.offsets) / max(len(moves), 1))
    return bool((np.abs(moves).mean(axis=0) / noise).max() < max(_NEGLIGIBLE, by_chance))

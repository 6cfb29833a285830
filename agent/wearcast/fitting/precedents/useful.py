"""Which signals say something of failure: by wearing through a life, or by a warning at its end."""

import numpy as np
from scipy import special

from wearcast.models.passage import Array
from wearcast.survival.life import Life

LEAST_READINGS = 4  # of a life that is to show how a signal wears
NEW, LAST = 0.1, 0.02  # shares of a unit's readings

# That a useless signal is kept. Among few failures it is more, so as not to drop a useful one.
_BY_CHANCE, _BY_CHANCE_OF_ONE = 0.01, 0.3
_WARNS_BY_CHANCE = 0.075  # the same for each test of a warning, over the root of the failures
_GROWS = 6.0  # mean square change at failure over that at half of life; a random walk has 2
_LATELY = 8  # readings


def shows_its_wear(life: Life) -> bool:
    return bool(life.failed) and len(life.ages) >= LEAST_READINGS


def mean_between(units: list[Array], start: float, end: float) -> Array:
    """Each unit's mean between two shares of its readings."""
    means = []
    for unit in units:
        first = min(int(start * len(unit)), len(unit) - 1)
        means.append(unit[first : max(round(end * len(unit)), first + 1)].mean(axis=0))
    return np.array(means)


def new_and_last(units: list[Array]) -> tuple[Array, Array]:
    return mean_between(units, 0.0, NEW), mean_between(units, 1.0 - LAST, 1.0)


def carry_wear(ended: list[Array]) -> np.ndarray:
    """Signals that most units move the same way before they fail, or that some move a long way."""
    (new, last), count = new_and_last(ended), len(ended)
    late, halfway = last - new, mean_between(ended, 0.5 - LAST, 0.5) - new
    error = late.std(axis=0, ddof=1) / np.sqrt(count)
    chance = max(_BY_CHANCE, _BY_CHANCE_OF_ONE / count)
    alike = np.abs(late.mean(axis=0)) > error * special.stdtrit(count - 1, 1 - chance / 2)
    ratio = max(_GROWS, special.fdtri(count, count, 1.0 - _BY_CHANCE))
    carries: np.ndarray = alike | ((late**2).sum(axis=0) > ratio * (halfway**2).sum(axis=0))
    return carries


def before_failure(lives: list[Life]) -> np.ndarray:
    """Of all their rows in turn: which is the last one before a failure?"""
    return np.concatenate(
        [np.diff(life.ages < life.end, append=False) & bool(life.failed) for life in lives]
    )


def warn(units: list[Array], last_rows: np.ndarray) -> np.ndarray:
    """Signals that are unusual just before a failure, among all the rows of all units.

    A signal may be high or low in most failures, or extreme in the few that are of its own kind.
    """
    if not (count := int(last_rows.sum())):
        return np.zeros(units[0].shape[1], dtype=bool)
    sizes = [len(unit) for unit in units]
    ends = np.arange(1, sum(sizes) + 1)
    starts = np.repeat(np.cumsum(sizes) - sizes, sizes)
    scores = []
    for column in np.vstack(units).T:
        totals = np.append(0.0, column.cumsum())
        lately, so_far = (
            ((totals[ends] - totals[since]) / (ends - since)).round(6)
            for since in (np.maximum(ends - _LATELY, starts), starts)
        )
        own = []
        for values in column, lately, lately - so_far:
            _, which, ties = np.unique(values, return_inverse=True, return_counts=True)
            rank = (ties.cumsum() - 0.5 * ties)[which] / len(values)
            for measure in rank, -rank, -np.log(np.minimum(rank, 1.0 - rank)):
                own.append((measure[last_rows].mean() - measure.mean()) / (measure.std() + 1e-9))
        scores.append(max(own) * np.sqrt(count))
    warns: np.ndarray = special.ndtr(-np.array(scores)) < _WARNS_BY_CHANCE / np.sqrt(count)
    return warns

"""Straight lines through a unit's readings, over several spans at once and in bounded memory.

Under the power q, the readings up to the time t hold the share (t / now) ** q of the weight. Such
a window grows with the unit's age, does not depend on how often the unit is read, and
its sums can be carried forward exactly. Two more windows stay with the first readings, and four
forget within a few readings, so that a short warning shows in a long life.
"""

from typing import NamedTuple

import numpy as np

from wearcast.models.passage import Array

_POWERS = np.array([1.0, 3.0, 8.0, 20.0, 60.0])[:, None]  # from all of the age to its last 3%

# In typical lives.
_OPENINGS = np.array([[0.004], [0.12]])  # before and after running in
_FIRST_READING = 0.002  # the time for which it stands
_HEAD_START = 0.5  # of the clock, so that a young unit's windows are not mere moments
_SHORTEST_LINES = 0.004 + 0.03 / _POWERS  # over less, a slope is shrunk towards 0

# In usual gaps between readings. The first holds little but the newest reading.
_MEMORIES = np.array([[0.125], [2.0], [8.0], [32.0]])

WINDOWS = len(_POWERS)
OPENINGS = slice(WINDOWS, WINDOWS + len(_OPENINGS))
RECENT = slice(OPENINGS.stop, None)
_TIME_POWERS = np.arange(3.0)
_SCALARS = 4  # sums, before those of each column
_ROWS = RECENT.start + len(_MEMORIES)

# The first age, the last age, and for each window its sums of 1, t, t * t, the square of the first
# x, each x and each t * x.
Trends = Array
NONE: Trends = np.empty(0)


class Lines(NamedTuple):
    """Of many units. The axes are the unit, the window and the column."""

    first_age: Array
    age: Array
    opening: Array  # the mean of the first readings
    mean: Array
    level: Array  # of the line, at `age`
    slope: Array  # per typical life
    scatter: Array  # of the first column about its line


def size(columns: int, windows: int = _ROWS) -> int:
    return 2 + windows * (_SCALARS + 2 * columns)


def with_recent(trends: Trends, columns: int) -> Trends:
    """Trends that were stored without the recent windows get the shortest other in their place."""
    if len(trends) != size(columns, RECENT.start):
        return trends
    shortest = trends[2:].reshape(RECENT.start, -1)[WINDOWS - 1]
    return np.concatenate((trends, np.tile(shortest / shortest[0], len(_MEMORIES))))


def extended(trends: Trends, ages: Array, values: Array, life: float, gap: float) -> Trends:
    """With further readings, a row of `values` each. One at a time gives the same as many."""
    first, last = trends[:2] if len(trends) else (ages[0], ages[0] - _FIRST_READING * life)
    clock = np.concatenate(([last], ages)) / life + _HEAD_START
    reached = (clock / clock[-1]) ** _POWERS
    opened = -np.exp((first / life + _HEAD_START - clock) / _OPENINGS)
    remembered = np.exp((clock - clock[-1]) * (life / gap) / _MEMORIES)
    totals = np.concatenate((reached, opened, remembered))
    times = ages[:, None]
    terms = np.concatenate((times**_TIME_POWERS, values[:, :1] ** 2, values, times * values), 1)
    sums = (totals[:, 1:] - totals[:, :-1]) @ terms
    if len(trends):
        totals[OPENINGS, 0] = 1.0  # the share of its sums that each window keeps
        sums += totals[:, :1] * trends[2:].reshape(_ROWS, -1)
    return np.concatenate(((first, ages[-1]), sums.ravel()))


def mapped(trends: Array, weights: Array, constants: Array) -> Array:
    """The rows of `trends`, as if each reading had been `values @ weights + constants`.

    The scatter of the first column stays as it is, but for the weight that it keeps in itself.
    """
    sums = trends[:, 2:].reshape(len(trends), _ROWS, -1)
    total, old = sums[..., :1], sums[..., _SCALARS:]
    plain = old[..., : len(weights)] @ weights + total * constants
    timed = old[..., len(weights) :] @ weights + sums[..., 1:2] * constants
    centred = (sums[..., 3:4] - old[..., :1] ** 2 / total) * (weights[0, 0] or 1.0) ** 2
    sums = np.concatenate((sums[..., :3], centred + plain[..., :1] ** 2 / total, plain, timed), -1)
    return np.concatenate((trends[:, :2], sums.reshape(len(trends), -1)), axis=1)


def means(trends: Array) -> Array:
    """By unit, window and column."""
    sums = trends[:, 2:].reshape(len(trends), _ROWS, -1)
    return sums[..., _SCALARS : (sums.shape[-1] + _SCALARS) // 2] / sums[..., :1]


def lines(trends: Array, life: float) -> Lines:
    """`trends` has a row for each unit."""
    sums = trends[:, 2:].reshape(len(trends), _ROWS, -1)
    averages = sums / sums[..., :1]
    moving, end = averages[:, :WINDOWS], (sums.shape[-1] + _SCALARS) // 2
    centre, mean = moving[..., 1:2], moving[..., _SCALARS:end]
    variance = np.maximum(moving[..., 2:3] - centre * centre, 0.0) + (_SHORTEST_LINES * life) ** 2
    slope = (moving[..., end:] - centre * mean) / variance
    level = mean + slope * (trends[:, 1, None, None] - centre)
    left = moving[..., 3] - mean[..., 0] ** 2 - slope[..., 0] ** 2 * variance[..., 0]
    opening, scatter = averages[:, OPENINGS, _SCALARS:end], np.sqrt(np.maximum(left, 0.0))
    return Lines(trends[:, 0], trends[:, 1], opening, mean, level, slope * life, scatter)

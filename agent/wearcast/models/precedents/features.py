"""What a forest is told of a unit.

Column 0 of the lines is the wear, from 0 when new to 1 at failure. Any others are factors of the
signals, on about the same scale.
"""

from typing import NamedTuple

import numpy as np

from wearcast.models.passage import Array
from wearcast.models.precedents.trends import OPENINGS, RECENT, WINDOWS, Lines

# In typical lives.
SOON = 0.03  # times are taken as log(time + SOON), so that the last moments do not count for all
_FAR_AHEAD = 5.0
_YOUNG = 0.1

_PEAKS = 2.5  # SDs of noise
_WEAR_WEIGHT, _RISE_WEIGHT, _RECENT_RISE_WEIGHT = 2.0, 4.0, 8.0  # in a position

_WHOLE, _RECENT, _LATEST = 0, 2, 3  # windows
OF_A_COLUMN = 9  # recent features
AGE, OPENING = 0, slice(2, 5)  # places among the features


def count(factors: int, columns: int = 0) -> int:
    """Of `of_trends` with so many factors, and of `of_recent` with so many columns."""
    return 4 + 3 * WINDOWS - _RECENT + (1 + factors) * (1 + 3 * WINDOWS) + OF_A_COLUMN * columns


def of_recent(means: Array) -> Array:
    """Where each column stands, and how it has lately moved, by unit, feature and column."""
    recent, opening = means[:, RECENT], means[:, OPENINGS.start, None]
    earlier = np.concatenate((recent[:, 2:], means[:, [_WHOLE, _WHOLE]]), axis=1)
    parts = recent, recent - earlier, recent[:, :1] - opening
    return np.concatenate(parts, axis=1)


def of_trends(lines: Lines, life: float) -> Array:
    """A row for each unit."""
    first, new = lines.opening[:, 0, :1], lines.opening[:, 1:]
    # Noise takes a reading to the threshold before the wear gets there.
    peak = lines.level[..., 0] + _PEAKS * lines.scatter
    left = np.maximum(1.0 - np.stack((lines.level[..., 0], peak)), 0.0)
    time_left = np.minimum(left / np.maximum(lines.slope[..., 0], 1e-9), _FAR_AHEAD)
    parts = (
        lines.age / life,
        _unseen(lines, life),
        first,
        new[:, 0, :1] - first,
        new[:, 0, :1],
        *np.log(time_left + SOON),
        lines.scatter[:, _RECENT:],
        new[:, 0, 1:],
        lines.level,
        lines.level - new,
        lines.slope,
    )
    return np.concatenate([part.reshape(len(first), -1) for part in parts], axis=1)


def position_size(factors: int) -> int:
    return 5 + factors


class Places(NamedTuple):
    """The few features by which units are like or unlike each other. Times are in lives."""

    position: Array  # about logarithmic, so that twice the age or rate is equally far anywhere
    progress: Array  # the wear, and each factor either way
    age: Array
    watched: Array  # since the first reading

    def of(self, units: np.ndarray) -> "Places":
        return Places(*(numbers[units] for numbers in self))


def places(lines: Lines, life: float) -> Places:
    level, recent = lines.level[:, _LATEST], lines.level[:, _RECENT]
    rises = (
        _WEAR_WEIGHT * level[:, 0],
        _RISE_WEIGHT * (recent - lines.mean[:, _WHOLE])[:, 0],
        _RECENT_RISE_WEIGHT * (recent - lines.mean[:, _RECENT])[:, 0],
        (recent - lines.opening[:, 1])[:, 1:],
    )
    age = lines.age / life
    times = np.log(age + _YOUNG), _unseen(lines, life)
    position = np.column_stack((*times, *map(np.arcsinh, rises)))
    progress = np.concatenate((level, -level[:, 1:]), axis=1)
    return Places(position, progress, age, age - lines.first_age / life)


def _unseen(lines: Lines, life: float) -> Array:
    """The share of the unit's age that came before its first reading."""
    return lines.first_age / (lines.age + _YOUNG * life)


def squared_distances(rows: Array, others: Array) -> Array:
    squares = (rows * rows).sum(axis=1)[:, None] + (others * others).sum(axis=1)
    distances: Array = np.maximum(squares - 2.0 * rows @ others.T, 0.0)
    return distances

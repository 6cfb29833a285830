"""What a table shows of each sensor: its scale, its range, and how long it may rest.

A reading is taken for a stop or a fault only where the rest of the table bears that out.
"""

import numpy as np
from scipy import ndimage, special

from wearcast.models.passage import Array

UNLIMITED = 1e30
_SURGES = 3.0  # a positive signal that grows to this many times its median is taken in logarithms
_MEDIAN_OF = 9  # readings, which hides a short fault code
_RARE = 0.005  # of the readings, at each end of a signal's usual range
_BELIEVED = 4.0  # times that range, beyond it
_BY_CHANCE = 0.001  # that so many failures would follow a fault of the sensor
_WORKING = 0.75  # the quantile of a signal that is surely of a running machine
_IDLE, _CLEAR_OF_IDLE = 0.1, 0.3  # of that value
_LEAST_REST = 10  # readings
_RESTS = 3.0  # times the longest rest of a typical unit


def counters(units: list[Array]) -> np.ndarray:
    """Which columns read 0 while their machine works.

    Either most units never leave 0, or 0 is but one step from the next value, as in a count.
    """
    never_leave = np.mean([~(np.abs(unit) > 0.0).any(axis=0) for unit in units], axis=0) > 0.5
    flags = []
    for column, is_quiet in zip(np.vstack(units).T, never_leave, strict=True):
        values = np.unique(column[np.isfinite(column)])
        steps = np.diff(values)
        is_count = len(steps) > 1 and steps[0] <= 1.001 * steps[1:].min()
        flags.append(values[:1].tolist() == [0.0] and (is_quiet or is_count))
    return np.array(flags)


def idle_levels(signals: Array) -> Array:
    """How near to 0 each column comes only while its machine is off; 0 if it has no such gap."""
    levels = []
    for column in np.abs(signals).T:
        values = column[np.isfinite(column)]
        working = np.quantile(values, _WORKING) if len(values) else 0.0
        in_gap = np.sum((values > _IDLE * working) & (values < _CLEAR_OF_IDLE * working))
        levels.append(_IDLE * working if in_gap <= _RARE * len(values) else 0.0)
    return np.array(levels)


def logarithmic(signals: Array) -> np.ndarray:
    """Which columns surge by multiples, as vibration does."""
    flags = []
    for column in signals.T:
        values = _steady(column)
        low, middle, high = (
            np.quantile(values, [0.0, 0.5, 1 - _RARE / 5]) if len(values) else (0, 0, 0)
        )
        flags.append(low > 0.0 and high > _SURGES * middle)
    return np.array(flags)


def believed_range(signals: Array, before_failure: np.ndarray) -> Array:
    """The lowest and highest value of each column that is no fault of its sensor.

    Wild values are symptoms if they are far commoner in the rows `before_failure` than elsewhere.
    """
    ends = []
    for column in signals.T:
        values, known = _steady(column), column[np.isfinite(column)]
        low, high = np.quantile(values, [_RARE, 1.0 - _RARE]) if len(values) else (0.0, 0.0)
        noise = np.quantile(np.abs(np.diff(known)), 0.8) if len(known) > 1 else 0.0
        if not (margin := _BELIEVED * (high - low + 2.0 * noise)):
            ends.append((-UNLIMITED, UNLIMITED))
            continue
        low = -_past_symptoms(-column, before_failure, margin - low)
        ends.append((low, _past_symptoms(column, before_failure, high + margin)))
    return np.array(ends).T


def _past_symptoms(column: Array, before_failure: np.ndarray, limit: float) -> float:
    is_wild = column > limit
    count = is_wild[before_failure].sum()
    if count > 1 and special.bdtrc(count - 1, before_failure.sum(), is_wild.mean()) < _BY_CHANCE:
        return float(limit + _BELIEVED * (np.median(column[is_wild & before_failure]) - limit))
    return limit


def _steady(column: Array) -> Array:
    values: Array = ndimage.median_filter(column[np.isfinite(column)], _MEDIAN_OF)
    return values


def stuck(units: list[Array]) -> tuple[Array, np.ndarray]:
    """The most that each signal may repeat, and which readings are in a longer run than that.

    One that a typical unit repeats for half of its record may do so for ever.
    """
    runs = [np.column_stack([_repeats(column) for column in unit.T]) for unit in units]
    rests, counts = np.array([own.max(axis=0) for own in runs]), [[len(own) - 1] for own in runs]
    longest: Array = np.ceil(_LEAST_REST + _RESTS * np.quantile(rests, 0.75, axis=0))
    longest[np.mean(2 * rests >= counts, axis=0) > 0.5] = np.iinfo(np.int32).max
    return longest, np.vstack(runs) > longest


def _repeats(column: Array) -> Array:
    """For each reading, the repeats in its run of equal values. A gap does not end a run."""
    known, repeats = np.isfinite(column), np.zeros(len(column))
    run = np.cumsum(np.diff(column[known], prepend=np.nan) != 0.0)
    repeats[known] = np.bincount(run)[run] - 1
    return repeats

"""What only the order of a file's rows shows: where a new part took over from a failed one."""

from itertools import pairwise

import numpy as np

from wearcast.tables.grid import Floats, Indices, Mask

_RESTART_SHARE = 0.5  # of the age before, below which a counter has restarted
_MOST_DISORDER = (
    0.05  # of the steps between rows may go back otherwise, in a table that is in order
)
_MOMENT = 8  # steps of floating point, which survive a change of time unit


def count_restarts(
    rows: Indices, units: Indices, ages: Floats, marked: Mask, signals: list[Floats]
) -> Indices:
    """For each row, a number that rises whenever its unit's counter restarts.

    Rows may come in any order, so an age that falls is a restart only in a table that is otherwise
    in order, oldest or newest first, and in which that happens after a marked failure.
    """
    counts = np.zeros(len(units), dtype=np.intp)
    order = rows[np.argsort(units[rows], kind="stable")]
    steps = np.diff(ages[order])[np.diff(units[order]) == 0]
    if np.sign(steps).sum() < 0:  # newest first
        order = rows[::-1][np.argsort(units[rows[::-1]], kind="stable")]
    firsts = np.r_[True, np.diff(units[order]) != 0]
    drops = _drops(firsts, ages[order])
    starts = np.flatnonzero(firsts | drops)
    for (begin, start), end in zip(pairwise(starts), [*starts, len(order)][2:], strict=True):
        if drops[start]:
            before = _readings(order[begin:start], ages, signals)
            after = _readings(order[start:end], ages, signals)
            # A list of failures above the readings, or an export pasted twice, falls too.
            drops[start] = bool(before and after - before)
    if marked[order[np.flatnonzero(drops) - 1]].any():
        counts[order] = np.cumsum(drops)
    return counts


def _drops(firsts: Mask, ages: Floats) -> Mask:
    """The rows whose age falls far after it rose; none if the table is out of order."""
    before = np.roll(ages, 1)
    falls = ~firsts & (ages < before)
    first_ages = ages[firsts][np.cumsum(firsts) - 1]
    far = (ages < _RESTART_SHARE * before) | (ages <= first_ages)
    drops: Mask = falls & far & ~np.roll(firsts | falls, 1)
    in_order = (falls & ~drops).sum() <= _MOST_DISORDER * (~firsts).sum()
    return drops if in_order else np.zeros_like(drops)


def _readings(rows: Indices, ages: Floats, signals: list[Floats]) -> set[bytes]:
    numbers = np.column_stack([column[rows] for column in (ages, *signals)])
    return {row.tobytes() for row in numbers[~np.isnan(numbers[:, 1:]).all(axis=1)]}


def delay_new_parts(
    rows: Indices, units: Indices, times: Floats, marked: Mask, signals: list[Floats]
) -> None:
    """Make a new part's first reading a moment later than a failure with the same time."""
    order = rows[np.argsort(units[rows], kind="stable")]
    before, mark, reading, after = order[:-3], order[1:-2], order[2:-1], order[3:]
    tied = (units[before] == units[after]) & marked[mark] & ~marked[reading]
    tied &= (times[before] <= times[mark]) & (times[mark] == times[reading])
    tied &= times[reading] < times[after]
    old, new = (np.array([column[each[tied]] for column in signals]) for each in (mark, reading))
    # Rows that agree are one reading, written twice or in halves.
    differs = np.isnan(old).all(axis=0) | (np.abs(old - new) > 0).any(axis=0)
    delayed = reading[tied][differs]
    times[delayed] += _MOMENT * np.spacing(times[delayed])


def undelayed(times: Floats, failure: float) -> Floats:
    """The times after a failure, as the table wrote them."""
    return np.where(times - failure <= 4 * _MOMENT * np.spacing(failure), failure, times)

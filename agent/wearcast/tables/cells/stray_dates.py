"""Rows that were dated by a clock that was not set, or with a mistyped year."""

import time

import numpy as np

from wearcast.tables.grid import Floats, Grid, Indices, Mask
from wearcast.time_units import DAY, YEAR, start_of_year

_LEAST_GAP = 2 * YEAR  # between a stray date and every usual one
_FENCE = 1.5  # interquartile ranges beyond the quartiles, as in a box plot
_EARLIEST_YEAR = 1800  # before it lie only the zero dates of databases, such as 1601 and 1753
# The years in which clocks start when they are not set, and how long one may run on from there.
_CLOCK_STARTS = {1900: 31 * DAY, 1970: YEAR, 1980: 31 * DAY, 2000: 31 * DAY, 2001: 31 * DAY}
_EARLY_START = 2 * DAY  # time zones, and a spreadsheet's day 0, fall just before such a year


def stray_dates(grid: Grid, rows: Indices, units: Indices, times: Floats) -> Mask:
    """The readings to skip, which are noted. `rows` are their places in the grid.

    A date far from all others may be true, as of an installation. So it is skipped only if clocks
    start there, if it lies in the future, or if it interrupts a log that is otherwise in order.
    """
    unset = _is_unset(times)
    far = _is_far(times, times[~unset])
    if not far.any():
        return far
    far &= np.isin(units, units[~far])  # a unit with only such dates still has its right ages
    stray = far & unset
    for unit in np.unique(units[far & ~unset]):
        own = np.flatnonzero(units == unit)
        usual = own[~far[own]]
        steps = np.diff(times[usual])
        if (steps >= 0).all() or (steps <= 0).all():
            stray[own] |= far[own] & (usual[0] < own) & (own < usual[-1])
    grid.note_rows(rows[stray], "skipped {} dated years from the rest, as by a clock not yet set")
    grid.note_rows(rows[far & ~stray], "check the year of {} dated far from the rest")
    return stray


def _is_unset(times: Floats) -> Mask:
    unset = (times < start_of_year(_EARLIEST_YEAR)) | (times > time.time() + YEAR)
    for year, run in _CLOCK_STARTS.items():
        start = start_of_year(year)
        unset |= (start - _EARLY_START <= times) & (times <= start + run)
    return unset


def _is_far(times: Floats, plausible: Floats) -> Mask:
    if not len(plausible):
        return np.zeros(len(times), dtype=bool)
    low = np.quantile(plausible, 0.25, method="lower")
    high = np.quantile(plausible, 0.75, method="higher")
    fence = _FENCE * (high - low)
    usual = times[(low - fence <= times) & (times <= high + fence)]
    far: Mask = (times < usual.min() - _LEAST_GAP) | (times > usual.max() + _LEAST_GAP)
    return far

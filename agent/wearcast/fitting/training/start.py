"""Where the units of a table start: the level of a new one, and the age at which it was new."""

import numpy as np

from wearcast.fitting.options import FitOptions
from wearcast.fitting.training.cleaning import Screened
from wearcast.fitting.training.lives import ended_at, line
from wearcast.fitting.training.rough_prior import robust_sd
from wearcast.survival.age_alone import log_likelihood
from wearcast.survival.life import Life
from wearcast.tables.grid import listing

_ENOUGH_NEW = 0.1  # of the paths must have a row at age 0, for those rows to speak for all
_YOUNG = 0.1  # of a path's length, within which it must begin to show its start
_EARLY_ROWS = 20  # a line through one in so many of the first rows gives a path's start
_LEAST_SD = 1e-6  # of the way to the threshold; 0 would claim that all units start alike

# A start is an outlier if it is this many robust SDs, and this share of the way, from the median.
_OUTLIER_SDS, _OUTLIER_WEAR = 5.0, 0.05

# Counters are the machines' if, followed back to 0, paths start this far apart in shares of the
# way, and this many times further apart than their first readings are.
_APART, _FURTHER_APART = 0.25, 3.0
_FAILURES_TO_TELL = 3
_CLEARLY = 1.0  # in log likelihood


def from_fitting(lives: list[Screened], options: FitOptions, notes: list[str]) -> list[Screened]:
    """Count ages from each part's fitting, where the table counts those of its machine."""
    paths = [life.wear for life in lives if len(life.wear.ages) > 1]
    if len(paths) < 2:
        return lives
    firsts = np.array([path.values[0] for path in paths])
    at_zero = np.array([line(path.ages, path.values)[0] for path in paths])
    new = float(np.median(firsts)) if options.initial is None else options.initial
    way = options.threshold - new
    behind = float(np.median(np.sign(way) * (new - at_zero)))
    apart = float(np.std(at_zero)) if options.initial is None else behind
    spread = float(np.sqrt(np.mean((firsts - new) ** 2)))
    if min(apart, behind) <= _APART * abs(way) or apart <= _FURTHER_APART * spread:
        return lives
    if not _fail_by_time_watched(paths, options, float(np.sign(way))):
        return lives
    notes.append(
        "took the ages for those of the machines, since the units' first readings are alike at "
        "very different ages; each part's age counts from its first row"
    )
    return [
        Screened(*(p.with_ages(origin=life.read.entry) for p in vars(life).values()))
        for life in lives
    ]


def _fail_by_time_watched(paths: list[Life], options: FitOptions, sign: float) -> bool:
    """Parts whose wear starts slowly, or never shows, look new at any age, though it is their own.

    Their failures are then foretold as well by that age as by the time since their first rows.
    With too few failures to tell, a typical unit must at least be wearing.
    """
    if options.fails_at_threshold:
        paths = [ended_at(path, options.threshold, sign) for path in paths]
    if sum(bool(path.failed) for path in paths) < _FAILURES_TO_TELL:
        return bool(np.median([sign * line(path.ages, path.values)[1] for path in paths]) > 0.0)
    watched = [path.with_ages(origin=path.entry) for path in paths]
    return log_likelihood(watched) > log_likelihood(paths) + _CLEARLY


def start_of(paths: list[Life], options: FitOptions, notes: list[str]) -> tuple[float, float]:
    """The level of a new unit, and its SD between units."""
    new = [path for path in paths if not path.ages[0]]
    if len(new) < _ENOUGH_NEW * len(paths):
        new = []
    firsts = np.array([path.values[0] for path in new])
    if new:
        usual = _is_usual(new, options.threshold)
        if odd := [path.unit for path, kept in zip(new, usual, strict=True) if not kept]:
            notes.append(f"left out of a new unit's level, the first row of unit {listing(odd)}")
        new, firsts = [path for path in new if path.unit not in odd], firsts[usual]
    if options.initial is not None:
        misses = firsts - options.initial
        return options.initial, float(np.sqrt(np.mean(misses**2))) if new else 0.0
    if len(new) >= 2 and not np.ptp(firsts):
        return float(firsts[0]), 0.0

    young = [path for path in paths if path.ages[0] <= _YOUNG * path.ages[-1]]
    shown = next(each for each in (new, young, paths) if len(each) >= 2)
    starts = np.array([_level_when_new(path) for path in shown])
    initial = float(firsts.mean() if new else starts.mean())
    if not new:
        which = "no reading is" if all(path.ages[0] for path in paths) else "few readings are"
        notes.append(
            f"{which} at age 0, so a new unit's level was extrapolated to {initial:.4g}; "
            "if you know it, give --initial"
        )
    return initial, max(float(starts.std(ddof=1)), _LEAST_SD * abs(options.threshold - initial))


def _is_usual(new: list[Life], threshold: float) -> np.ndarray:
    """A first row is bad if it is unlike the other units', and unlike its own unit's next rows."""
    firsts = np.array([path.values[0] for path in new])
    later = [_level_when_new(p.select(slice(1, None)) if len(p.ages) > 2 else p) for p in new]
    middle = np.median(firsts)
    reach = max(_OUTLIER_SDS * robust_sd(firsts), _OUTLIER_WEAR * abs(threshold - middle))
    misses = np.abs(firsts - middle)
    usual: np.ndarray = (misses <= reach) | (np.abs(later - middle) > 0.5 * misses)
    return usual


def _level_when_new(path: Life) -> float:
    twice_the_first = int(np.searchsorted(path.ages, 2.0 * path.ages[0])) + 1
    early = max(len(path.ages) // _EARLY_ROWS, twice_the_first, 2)
    return line(path.ages[:early], path.values[:early])[0]

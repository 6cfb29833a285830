"""When a unit's path reached a level, or would have."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wearcast.engine.readings import Reading
from wearcast.models.passage import Array
from wearcast.models.prior import Prior
from wearcast.models.scales import Acceleration
from wearcast.survival.life import Life

_SHAPE_READINGS = 200  # enough to show the shape of a path


def first_past(path: Life, level: float, sign: float) -> int | None:
    """The index of the first reading at or past `level`."""
    past = sign * (path.values - level) >= 0.0
    return int(past.argmax()) if past.any() else None


def crossing(path: Life, level: float, sign: float) -> float | None:
    """The age of the first crossing, interpolated between the readings on either side."""
    index = first_past(path, level, sign)
    if not index:
        return None if index is None else float(path.ages[0])
    pair = slice(index - 1, index + 1)
    return float(np.interp(sign * level, sign * path.values[pair], path.ages[pair]))


def until_crossing(path: Life, level: float, sign: float, at_least: int = 1) -> Life:
    index = first_past(path, level, sign)
    return path if index is None else path.select(slice(max(index + 1, at_least)))


def readings_of(path: Life, ages: Array | None = None) -> Iterator[Reading]:
    """Each row as the agent would get it, by default at the path's own ages."""
    count = len(path.ages)
    stresses = [None] * count if path.stresses is None else path.stresses.tolist()
    signals, conditions = (
        [()] * count if rows is None else map(tuple, rows.tolist())
        for rows in (path.signals, path.conditions)
    )
    ages = path.ages if ages is None else ages
    rows = zip(path.values.tolist(), ages.tolist(), stresses, signals, conditions, strict=True)
    return (Reading(path.unit, row[0], row[1], None, *row[2:]) for row in rows)


def line(ages: Array, values: Array) -> tuple[float, float]:
    """The least-squares level at age 0, and the slope."""
    centred = ages - ages.mean()
    slope = float(centred @ values / (centred @ centred)) if len(ages) > 1 else 0.0
    return float(values.mean() - slope * ages.mean()), slope


def pseudo_life(path: Life, level: float, sign: float, initial: float | None) -> float:
    """The crossing, or else that of a fitted line, which starts from `initial` if that is given."""
    if crossed := crossing(path, level, sign):
        return crossed
    if initial is None or not path.ages[-1]:
        start, slope = line(path.ages, path.values)
    else:
        start, slope = initial, float(path.ages @ (path.values - initial) / (path.ages @ path.ages))
    if sign * slope <= 0.0:
        return math.inf
    return max((level - start) / slope, float(path.ages[-1]))


def at_use_stress(path: Life, stress: Acceleration | None) -> Life:
    """The path against stress-equivalent age. A reading's stress holds since the one before."""
    if stress is None or path.stresses is None:
        return path
    levels, which = np.unique(path.stresses, return_inverse=True)
    paces = np.array([stress.factor(level) for level in levels.tolist()])[which]
    return replace(path, ages=np.cumsum(np.diff(path.ages, prepend=0.0) * paces))


def thinned(path: Life, most: int) -> Life:
    """Evenly chosen readings, the first and the last among them."""
    count = len(path.ages)
    return path.select(np.linspace(0, count - 1, min(most, count)).round().astype(int))


def on_scales(path: Life, prior: Prior) -> Life:
    """The prior's clock and wear, at no more readings than show the path's shape."""
    path = thinned(at_use_stress(path, prior.stress), _SHAPE_READINGS)
    clock = (path.ages / prior.time_scale.unit) ** prior.time_scale.power
    return Life(path.unit, clock, np.array([prior.wear(each) for each in path.values.tolist()]))

"""When a unit's path reached a level, or would have."""

import math
from dataclasses import replace

import numpy as np

from wearcast.models.passage import Array
from wearcast.models.prior import Prior
from wearcast.models.scales import Acceleration
from wearcast.survival.life import Life

_SHAPE_READINGS = 200  # enough to show the shape of a path


def until_crossing(path: Life, level: float, sign: float, at_least: int = 1) -> Life:
    index = path.first_past(level, sign)
    return path if index is None else path.select(slice(max(index + 1, at_least)))


def line(ages: Array, values: Array) -> tuple[float, float]:
    """The least-squares level at age 0, and the slope."""
    centred = ages - ages.mean()
    slope = float(centred @ values / (centred @ centred)) if len(ages) > 1 else 0.0
    return float(values.mean() - slope * ages.mean()), slope


def pseudo_life(path: Life, level: float, sign: float, initial: float | None) -> float:
    """The crossing, or else that of a fitted line, which starts from `initial` if that is given."""
    if crossed := path.crossing(level, sign):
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
    ages = np.cumsum(np.diff(path.ages, prepend=0.0) * paces)
    if path.until is None:
        return replace(path, ages=ages)
    beyond = max(path.until - path.ages[-1], 0.0) * paces[-1]
    return replace(path, ages=ages, until=float(np.interp(path.until, path.ages, ages) + beyond))


def ended_at(life: Life, level: float, sign: float) -> Life:
    """As a life that fails when it reaches `level`, unless it was marked as failed before that."""
    end = life.crossing(level, sign)
    if end is None:
        return replace(life, failed=bool(life.failed))
    return replace(until_crossing(life, level, sign), failed=True, until=end)


def thinned(path: Life, most: int) -> Life:
    """Evenly chosen readings, the first and the last among them."""
    count = len(path.ages)
    return path.select(np.linspace(0, count - 1, min(most, count)).round().astype(int))


def on_scales(path: Life, prior: Prior) -> Life:
    """The prior's clock and wear, at no more readings than show the path's shape."""
    path = thinned(at_use_stress(path, prior.stress), _SHAPE_READINGS)
    clock = (path.ages / prior.time_scale.unit) ** prior.time_scale.power
    return Life(path.unit, clock, np.array([prior.wear(each) for each in path.values.tolist()]))

"""The stage that moves a unit along its path: its age, its worn age and its level."""

import math

from wearcast.engine.readings import Point
from wearcast.engine.unit import Path, Unit
from wearcast.engine.unit.smoothing import FRESH, shifted, smooth
from wearcast.models.prior import Prior

_SLOWEST = 1e-9  # the pace of a unit under no stress; 0 would stop its clock for ever
# The most that the smoothed level may lag: in SDs of the sensor's noise, or as a share of the way.
_LAG_SDS, _LEAST_LAG = 4.0, 0.02
_PACE_MEMORY = 2.0  # inspections over which the pace is averaged


class Folder:
    def __init__(self, prior: Prior) -> None:
        self._spacing = prior.spacing
        self._sign = prior.sign
        self._failed_from = math.inf if prior.failure_levels else prior.sign * prior.threshold.mode
        self._span = prior.span
        self._least_lag = _LEAST_LAG * prior.span
        self._stress = prior.stress
        self._largest_pace = prior.stress.largest_credible_factor() if prior.stress else 1.0

    def pace_at(self, stress: float | None) -> float | None:
        """None if there is no stress to go by, or none that can be believed."""
        if stress is None or self._stress is None:
            return None
        pace = self._stress.factor(stress)
        return max(pace, _SLOWEST) if pace <= self._largest_pace else None

    def pace(self, path: Path, point: Point) -> float:
        """Worn age per unit of age, on the way to a reading."""
        return path.pace if point.stress is None else self.pace_at(point.stress) or path.pace

    def begin(self, path: Path, point: Point, worn_age: float) -> None:
        """Take up a path at a reading, without the way there."""
        path.age, path.worn_age, path.pace = point.age, worn_age, self.pace(path, point)

    def fold(self, unit: Unit, age: float, level: float, pace: float, offset: float = 0.0) -> None:
        """Move on to a reading that is taken for `level`, of which `offset` was a sudden shift."""
        path = unit.path
        elapsed = age - path.age
        if pace != path.pace:
            path.pace = self._recent_pace(unit, pace, elapsed) if path.readings else pace
        if self._spacing:
            level = self._smooth(unit, elapsed * pace, level, offset, self._spacing)
        if elapsed or not path.readings:
            path.stalled_rise = 0.0
        else:
            path.stalled_rise += self._sign * (level - path.level)
        path.readings += 1
        path.age, path.level = age, level
        path.worn_age += elapsed * pace
        path.history.add(age, level)
        if self._sign * level >= self._failed_from:
            path.failed = True

    def _recent_pace(self, unit: Unit, pace: float, elapsed: float) -> float:
        """Averaged over running time, so that a spell at no stress counts in full."""
        before = unit.path.pace
        memory = _PACE_MEMORY * max(self._spacing or 0.0, unit.learning.interval, elapsed * pace)
        share = -math.expm1(-elapsed * max(pace, before) / memory) if memory else 1.0
        return before + share * (pace - before)

    def _smooth(
        self, unit: Unit, step: float, level: float, offset: float, spacing: float
    ) -> float:
        path = unit.path
        if offset:
            # A fault code would leave no digits for the level.
            path.smoother = shifted(path.smoother, offset) if abs(offset) < self._span else FRESH
        path.smoother, smoothed = smooth(path.smoother, step, level, spacing)
        lag = level - smoothed
        if abs(lag) > self._least_lag and lag * lag > _LAG_SDS**2 * unit.screening.noise:
            path.smoother = shifted(path.smoother, lag)  # wear outruns the line
            return level
        return smoothed

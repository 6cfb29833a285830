"""Where a level lies: behind new, about new, or past the threshold."""

import math

from wearcast.engine.unit import Unit
from wearcast.models.prior import Prior

# In shares of the way from new to the threshold.
_NEW_PART_WEAR = 0.3  # the most that a spare is worn
_NEW_PART_DROP = 0.15
_NEW_PART_LEAVES = 1 / 3  # of the wear that there was; a cleaning leaves more
_START_SDS = 3.0  # within which new units start


class Landmarks:
    def __init__(self, prior: Prior) -> None:
        self._prior = prior
        self._sign, self._span = prior.sign, prior.span

    def is_past(self, level: float) -> bool:
        return self._sign * (level - self._prior.threshold.mode) >= 0.0

    def may_be_new(self, value: float) -> bool:
        """Could a new unit read this, by its noise?"""
        prior = self._prior
        reach = _START_SDS * math.hypot(prior.initial_sd, prior.sensor_sd)
        return prior.initial is not None and abs(value - prior.initial) <= reach

    def behind_new(self, level: float) -> float:
        """How much less worn than any new unit, in shares of the way to the threshold."""
        prior = self._prior
        if prior.initial is None:
            return 0.0
        return (self._sign * (prior.initial - level) - _START_SDS * prior.initial_sd) / self._span

    def is_like_new(self, unit: Unit, level: float) -> bool:
        """Would this level take a worn unit back to about new, or a failed one well back?"""
        prior = self._prior
        if not unit.path.readings:
            return False
        new = unit.path.history.first_level
        if prior.initial is not None and self._sign * (new - prior.initial) > 0.0:
            new = prior.initial
        before, after = (self._sign * (each - new) for each in (unit.path.level, level))
        spare = min(_NEW_PART_WEAR * self._span, _NEW_PART_LEAVES * before) + 2 * prior.initial_sd
        if unit.path.failed:  # a tank that ran dry need not be filled to the brim
            spare = self._sign * (prior.threshold.mode - new) - _NEW_PART_DROP * self._span
        return after <= spare and before - after >= _NEW_PART_DROP * self._span + prior.initial_sd

"""What screening hands on: a reading with its explanation, once the filter has taken it in."""

import math
from enum import Enum
from typing import NamedTuple

from wearcast.engine.readings import Point
from wearcast.engine.screening import repeats
from wearcast.engine.screening.gate import Gate
from wearcast.engine.screening.landmarks import Landmarks
from wearcast.engine.unit import Unit
from wearcast.models.prior import Prior


class Explanation(Enum):
    WEAR = "wear"
    STEP = "step"  # wear, but a coarse sensor's first step, which took an unknown time
    SURGE = "surge"
    REPEAT = "repeat"
    STOP = "stop"
    HELD = "held"
    SPIKE = "spike"
    JUMP = "jump"
    MAINTENANCE = "maintenance"
    NEW_PART = "new part"
    RETURN = "return"


class Finding(NamedTuple):
    explanation: Explanation
    point: Point
    level: float = math.nan  # that the reading is taken to show
    offset: float = 0.0  # the sudden part of its move, which is not to be smoothed
    before: Unit | None = None  # what a RETURN goes back to


class Believe:
    """The ways to believe a reading. Each moves the unit's filter, and returns the finding."""

    def __init__(self, prior: Prior, gate: Gate, landmarks: Landmarks) -> None:
        self._sign, self._gate, self._landmarks = prior.sign, gate, landmarks

    def wear(self, unit: Unit, point: Point) -> Finding:
        repeats.remember(unit, point)
        return Finding(Explanation.WEAR, point, self._gate.believe(unit, point))

    def step(self, unit: Unit, point: Point) -> Finding:
        """A rounded reading changes when the level is half way between the two values."""
        state = unit.screening
        is_first = state.resolution == math.inf
        is_past = self._landmarks.is_past(point.value)
        level = point.value if is_past else 0.5 * (point.value + state.last)
        state.coarse = True
        repeats.remember(unit, point)
        if is_first:
            self._gate.move(unit, point.age, level)
            return Finding(Explanation.STEP, point, level, level - unit.path.level)
        self._gate.believe(unit, point._replace(value=level))
        return Finding(Explanation.WEAR, point, level)

    def surge(self, unit: Unit, point: Point, why: Explanation = Explanation.SURGE) -> Finding:
        self._note_steepness(unit, point)
        repeats.remember(unit, point)
        error, _ = self._gate.error(unit, point)
        self._gate.move(unit, point.age, point.value)
        return Finding(why, point, point.value, self._sign * error)

    def shift(self, unit: Unit, why: Explanation, point: Point, level: float) -> Finding:
        state = unit.screening
        error, _ = self._gate.error(unit, point._replace(value=level))
        self._note_steepness(unit, point)
        state.last, state.repeats = point.value, 0
        self._gate.move(unit, point.age, level)
        return Finding(why, point, level, self._sign * error)

    def _note_steepness(self, unit: Unit, point: Point) -> None:
        elapsed, rise = point.age - unit.screening.baseline_age, self._gate.rise(unit, point)
        is_wear = elapsed > 0.0 and rise > 0.0 and not self._gate.is_absurd(point)
        unit.screening.surge = rise / elapsed if is_wear else 0.0

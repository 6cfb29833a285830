"""Readings that repeat exactly: a coarse sensor at rest between steps, or one that is stuck.

Either way a repeat tells nothing of the wear, so it is not learnt from. The two differ in how long
they rest: a coarse sensor must move before the unit has worn a few of its steps.
"""

import math

from wearcast.engine.readings import Point
from wearcast.engine.screening.gate import Gate
from wearcast.engine.unit import Screening, Unit

_REST = 2  # repeats; among sparse readings, fewer are a flat step like any other...
_TOO_FLAT = 1.0  # ...unless a calibrated model expected wear, by this many spreads
_COARSEST = 0.35  # of the way to the threshold
_ONE_STEP = 1.5  # resolutions, allowing for rounding
_STUCK_STEPS = 2.5  # resolutions that the unit should have worn, and in addition...
_STUCK_WEAR = 0.04  # ...this share of the way to the threshold
_STUCK_RESTS = 1.5  # times its longest harmless rest
_HID_NO_WEAR = 0.25  # of the wear expected in a rest


def is_noisy(state: Screening) -> bool:
    """Does the sensor's noise span several of its steps, so that it hardly repeats a value?"""
    return state.noise > state.resolution * state.resolution


def is_resting(unit: Unit, point: Point, gate: Gate, is_plain: bool) -> bool:
    """Of a reading that has just repeated. It is like any other while noise hides the wear."""
    state = unit.screening
    if state.coarse:
        return True
    if not gate.is_dense(unit, point):
        is_too_flat = not is_plain and gate.surprise(unit, point) < -_TOO_FLAT
        return is_too_flat or state.repeats > _REST
    step = unit.learning.rate * (point.age - state.baseline_age) * unit.path.pace
    return (step * state.repeats) ** 2 >= state.noise


def is_stuck(unit: Unit, span: float) -> bool:
    state = unit.screening
    rest = unit.age - state.baseline_age
    expected = unit.learning.rate * rest * unit.path.pace
    allowed = _STUCK_STEPS * state.resolution + _STUCK_WEAR * span
    if state.resolution == math.inf:
        allowed = _COARSEST * span
    return state.repeats > _REST and expected > allowed and rest > _STUCK_RESTS * state.longest_rest


def is_step(state: Screening, point: Point, sign: float, span: float) -> bool:
    """Is the reading one step of a coarse sensor from the last?"""
    step = sign * (point.value - state.last)
    if state.resolution == math.inf:
        return state.repeats > _REST and 0.0 < step <= _COARSEST * span
    rested = state.coarse or (state.repeats > _REST and not is_noisy(state))
    return rested and abs(step) <= min(_ONE_STEP * state.resolution, _COARSEST * span)


def remember(unit: Unit, point: Point) -> None:
    """Note a reading that was believed."""
    state = unit.screening
    if point.value == state.last:
        return
    if state.repeats > _REST:
        rest = point.age - state.baseline_age
        expected = unit.learning.rate * rest * unit.path.pace
        if abs(point.value - state.last) < _HID_NO_WEAR * expected:
            state.longest_rest = max(state.longest_rest, rest)
    state.repeats = 0
    note_step(state, point.value)


def note_step(state: Screening, value: float) -> None:
    """Of a believed reading that differs from the last."""
    if (step := abs(value - state.last)) < state.resolution:
        state.resolution = step
    state.last = value

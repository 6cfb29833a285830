"""Sudden moves of the level, kept on trial until the unit wears on from there or returns."""

import math

from wearcast.engine.readings import Point
from wearcast.engine.screening import stops
from wearcast.engine.screening.gate import Gate
from wearcast.engine.unit import Screening, Shift, Unit
from wearcast.models.prior import Prior

_MOST_SHIFTS = 3
_SETTLED = 2  # readings past those that confirmed a shift; until then, a further one is its ramp
_NEARER = 0.25  # a return is this much nearer to the old path than to the new
_LEAST_STOP = 0.1  # of the way to the threshold: a level nearer to the path is not learnt as one

# In typical lives. A rise stays on trial for a while, since a machine that spins down also seems
# to wear on. No trial lasts for ever, but for that of a failure.
_SHORTEST_TRIAL = 0.05
_LONGEST_TRIAL = 0.5


class Shifts:
    def __init__(self, prior: Prior, confirmations: int, gate: Gate) -> None:
        self._gate = gate
        self._sign, self._span, self._life = prior.sign, prior.span, prior.typical_life
        self._threshold = prior.threshold.mode
        self._settled = min(confirmations + _SETTLED, stops.RECENT)

    def open(self, unit: Unit, point: Point, level: float) -> None:
        """Call before the unit moves to `level`."""
        state = unit.screening
        if state.shifts and len(state.shifts[-1].recent) < self._settled:
            *older, ramp = state.shifts
            state.shifts = (*older, Shift(ramp.before, ramp.age, level, (point.value,)))
        elif state.repeats and state.resolution == math.inf and not self._is_past(level):
            pass  # a sensor that has never moved is likelier to have been stopped until now
        else:
            shift = Shift(unit.checkpoint(), point.age, level, (point.value,))
            state.shifts = (*state.shifts, shift)[-_MOST_SHIFTS:]

    def rest(self, unit: Unit, point: Point) -> None:
        """Note a reading that stayed at the new level. Wear from there makes the shifts final."""
        state = unit.screening
        if not state.shifts:
            return
        *older, (before, age, level, recent) = state.shifts
        recent = (*recent, point.value)[-stops.RECENT :]
        state.shifts = (*older, Shift(before, age, level, recent))
        lasted = (point.age - age) * unit.path.pace / self._life
        rose = self._sign * (level - before.path.level) > 0.0
        wore = state.baseline - self._sign * level > self._gate.reach(unit)
        if rose and (unit.path.failed or self._is_past(point.value)):
            return
        if lasted > _LONGEST_TRIAL or (wore and (not rose or lasted > _SHORTEST_TRIAL)):
            state.shifts = ()

    def undo(self, unit: Unit, held: tuple[Point, ...]) -> Unit | None:
        """The unit as it was, if the readings are back on a path that it left."""
        state = unit.screening
        for place, shift in enumerate(state.shifts):
            if all(self._is_back(unit, shift.before, point) for point in held):
                left = state.shifts[place:]
                self._go_back(unit, place)
                for each in left:
                    self._learn_stop(unit, each.recent, shift.before.path.level)
                self.confirm_suspect(unit)
                return shift.before
        return None

    def undo_ramp(self, unit: Unit, stop: Point) -> Unit | None:
        """The unit as it was, if its last shift was only the way into a stop."""
        shifts = unit.screening.shifts
        if not shifts or len(shifts[-1].recent) >= self._settled:
            return None
        before, _, level, _ = shifts[-1]
        if (level - before.path.level) * (stop.value - level) < 0.0:
            return None
        self._go_back(unit, len(shifts) - 1)
        return before

    def confirm_suspect(self, unit: Unit) -> None:
        """The unit is back on its path, so the level that it read in between was a stop."""
        state = unit.screening
        if state.suspect:
            self._learn_stop(unit, state.suspect, unit.path.level)
            state.suspect = ()

    def _is_back(self, unit: Unit, before: Unit, point: Point) -> bool:
        gate = self._gate
        if not before.path.readings:
            return self._sign * (self._threshold - point.value) > gate.reach(unit)
        # The unit may have worn as expected in between, or not at all.
        miss = max(gate.error(before, point)[0], -gate.rise(before, point), 0.0)
        is_near = miss <= gate.reach(before) or not gate.is_wild(before, point)
        return is_near and miss < _NEARER * abs(gate.rise(unit, point))

    def _go_back(self, unit: Unit, place: int) -> None:
        state = unit.screening
        old: Screening = state.shifts[place].before.screening
        old.shifts, old.stops, old.suspect = state.shifts[:place], state.stops, state.suspect
        unit.screening = old

    def _learn_stop(self, unit: Unit, values: tuple[float, ...], level: float) -> None:
        stop = stops.stop_at(values, self._span)
        if stop and not stops.is_among([stop], level, _LEAST_STOP * self._span):
            state = unit.screening
            state.stops = stops.with_stop(state.stops, stop, self._gate.reach(unit))

    def _is_past(self, level: float) -> bool:
        return self._sign * (level - self._threshold) >= 0.0
